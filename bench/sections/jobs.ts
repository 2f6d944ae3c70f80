import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withCluster } from '../../scripts/with-cluster.ts';
import { scratch } from '../../test/support/cleanup.ts';
import { sstablesOf } from '../data/sstables.ts';
import { tableOf } from '../data/tables.ts';
import { rowsPerSecond } from '../report/figures.ts';
import { atLeast } from '../report/goals.ts';
import { tableOfSamples } from '../report/markdown.ts';
import { ratio } from '../report/statistics.ts';
import type { Samples, Section } from '../section.ts';

export const jobs: Section = {
  id: 'jobs',
  async measure({ flags, inTurns }) {
    await sstablesOf(tableOf('mixed', flags.largeRows));
    const file = scratch().path('jobs.json');
    const script = join(import.meta.dirname, 'jobs-in-cluster.ts');
    const code = await withCluster([process.execPath, script, String(flags.largeRows), String(flags.rounds), file]);
    if (code !== 0) throw new Error(`The run in the cluster ended with code ${code}.`);
    const samples = Object.entries(JSON.parse(readFileSync(file, 'utf8')) as Samples);
    await inTurns(Object.fromEntries(samples.map(([name, runs]) => [name, () => Promise.resolve(runs.shift()!)])));
  },
  report: (samples) => ({
    table: tableOfSamples(samples, { Rows: 'rows', 'Planning to Ready, s': 'seconds', 'Rows/s': rowsPerSecond }),
    goals: [
      atLeast('Rows/s as Jobs against processes', 100 * ratio(samples.Jobs, samples.Processes, rowsPerSecond), 90, '%'),
    ],
  }),
};
