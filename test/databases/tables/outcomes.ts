import { expect } from 'vitest';
import type { Condition, Status } from '../../../src/spec/status.ts';
import { ringshift } from '../../support/cli.ts';
import type { Database } from '../../support/database.ts';
import type { Keyspace } from '../../support/keyspace.ts';
import type { Manifest } from '../../support/manifest.ts';

/** Runs the Migration, and fails unless it becomes Ready. */
export async function runToReady(manifest: Manifest): Promise<Status> {
  const outcome = await ringshift(['run', '-f', manifest.file, '-o', 'json']);
  expect(outcome.code, outcome.stdout + outcome.stderr).toBe(0);
  return outcome.json();
}

/** Runs the Migration, and fails unless it stalls. */
export async function runToStall(manifest: Manifest): Promise<Condition> {
  const outcome = await ringshift(['run', '-f', manifest.file, '-o', 'json']);
  expect(outcome.code, outcome.stdout + outcome.stderr).toBe(1);
  const stalled = (outcome.json() as Status).conditions?.find(({ type }) => type === 'Stalled');
  expect(stalled?.status, outcome.stdout).toBe('True');
  return stalled!;
}

/** Runs statements that each end in a semicolon at the end of a line. */
export async function runCql(source: Keyspace, script: string): Promise<void> {
  for (const statement of script.split(/;$/m).filter((part) => part.trim() !== '')) await source.cql(statement);
}

/** The rows of a query, each as the list of its values. */
export async function rowsOf(target: Database, query: string): Promise<unknown[][]> {
  return (await target.sql(query)).map((row) => Object.values(row));
}

export async function tablesIn(target: Database): Promise<unknown[]> {
  return (await rowsOf(target, "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")).flat();
}
