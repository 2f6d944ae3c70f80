import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { ringshift, startRingshift, type Outcome, type RunningCli } from './cli.ts';
import type { Database } from './database.ts';
import { eventually } from './eventually.ts';
import type { Manifest } from './manifest.ts';

export function startRun({ file }: Manifest, ...more: string[]): RunningCli {
  return startRingshift(['run', '-f', file, '-o', 'json', ...more]);
}

export function run({ file }: Manifest): Promise<Outcome> {
  return ringshift(['run', '-f', file, '-o', 'json']);
}

/** The status of a command that must have succeeded. */
export function expectReady(outcome: Outcome) {
  expect(outcome.code, outcome.stderr).toBe(0);
  expect(outcome.json().phase).toBe('Succeeded');
  return outcome.json();
}

/** The message of a command that must have ended for this reason. */
export function expectEndedBy(outcome: Outcome, reason: string, code = 1): string {
  const ready = outcome.json().conditions.find(({ type }: { type: string }) => type === 'Ready');
  expect({ code: outcome.code, ...ready }, outcome.stderr).toMatchObject({ code, status: 'False', reason });
  expect(outcome.stderr).not.toMatch(/^\s+at /m);
  return ready.message;
}

/** Waits until the table holds more than so many rows, and gives their number. */
export function rowsPast(target: Database, table: string, rows: number): Promise<number> {
  return eventually(async () => {
    const count = await target.count(table);
    return count > rows && count;
  });
}

/** The live children of a process. */
export function workersOf({ pid }: Pick<RunningCli, 'pid'>): number[] {
  return processes()
    .filter(({ parent }) => parent === pid)
    .map((child) => child.pid);
}

export function isAlive(pid: number): boolean {
  return processes().some((each) => each.pid === pid);
}

function processes() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' }).trim().split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state!.startsWith('Z'))
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

/** Every copy split of every table: they must tile the Murmur3 ring. */
export async function expectTiledRing(target: Database): Promise<void> {
  const gaps = await target.sql(`
    SELECT * FROM (
      SELECT range_start, range_end, lag(range_end, 1, -9223372036854775808::numeric) OVER ring AS before,
             lead(range_start, 1, 9223372036854775807::numeric) OVER ring AS after
      FROM ringshift.splits WHERE step = 'copy' WINDOW ring AS (PARTITION BY table_id ORDER BY range_start)) splits
    WHERE range_start <> before OR range_end <> after`);
  expect(gaps).toEqual([]);
}
