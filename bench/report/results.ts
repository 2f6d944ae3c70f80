import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { findPostgres } from '../../test/stack/postgres.ts';
import type { Flags } from '../flags.ts';
import type { Samples } from '../section.ts';

/** The latest run of one section. Sections may come from different runs, so each has its own circumstances. */
export interface Result {
  measuredAt: string;
  commit: string;
  hardware: { cores: number; processor: string; memoryGB: number; node: string; postgres: string };
  flags: Omit<Flags, 'out'>;
  samples: Samples;
}

export type Results = Partial<Record<string, Result>>;

const fileIn = (directory: string) => join(directory, 'performance.json');

export function readResults(directory: string): Results {
  return existsSync(fileIn(directory)) ? JSON.parse(readFileSync(fileIn(directory), 'utf8')) : {};
}

export function saveResult({ out, ...flags }: Flags, id: string, samples: Samples): Result {
  const postgres = execFileSync(join(findPostgres()!, 'postgres'), ['--version'], { encoding: 'utf8' });
  const git = spawnSync('git', ['rev-parse', '--short', 'HEAD'], { encoding: 'utf8' });
  const result = {
    measuredAt: new Date().toISOString(),
    commit: git.status === 0 ? git.stdout.trim() : 'unknown',
    hardware: {
      cores: availableParallelism(),
      processor: cpus()[0]?.model ?? '',
      memoryGB: Math.round(totalmem() / 2 ** 30),
      node: process.versions.node,
      postgres: /\d[\d.]+/.exec(postgres)?.[0] ?? '',
    },
    flags,
    samples,
  };
  const rounded = (_: string, value: unknown) => (typeof value === 'number' ? Number(value.toFixed(3)) : value);
  mkdirSync(out, { recursive: true });
  writeFileSync(fileIn(out), `${JSON.stringify({ ...readResults(out), [id]: result }, rounded, 2)}\n`);
  return result;
}
