import { join } from 'node:path';
import type { Status } from '../../src/spec/status.ts';
import type { Trial } from '../lab.ts';
import { runMeasured } from '../measure/command.ts';
import type { Sample } from '../section.ts';
import { checkRows } from './target.ts';

export const BUILT_MAIN = join(import.meta.dirname, '../../dist/cli/main.js');

/** Runs a command of the built ringshift, which must succeed. */
export async function ringshift(command: string, { servers, manifest }: Pick<Trial, 'servers' | 'manifest'>) {
  const args = [BUILT_MAIN, command, '-f', manifest.file, '-o', 'json'];
  const { sample, stdout } = await runMeasured(servers, process.execPath, args);
  return { sample, status: JSON.parse(stdout) as Status };
}

/** `ringshift run`. The copy alone lasts from the saving of the plan to the last chunk, the workers' start included. */
export async function copyWithRingshift(trial: Trial, rejected = 0): Promise<Sample> {
  const { sample, status } = await ringshift('run', trial);
  const [copy] = await trial.target.sql<{ seconds: number }>(
    `SELECT extract(epoch FROM max(pg_xact_commit_timestamp(xmin)) - $1::timestamptz)::float8 AS seconds
     FROM ringshift.splits WHERE step = 'copy'`,
    [status.plannedAt],
  );
  const { bytesCopied, rowsRejected } = status.progress!;
  if (rowsRejected !== rejected) throw new Error(`${rowsRejected} rows were rejected in place of ${rejected}.`);
  await checkRows(trial, rejected);
  return { rows: trial.table.rows, bytes: bytesCopied, copySeconds: copy!.seconds, ...sample };
}
