import { tableOf } from '../data/tables.ts';
import type { Trial } from '../lab.ts';
import { copyWithRingshift, ringshift } from '../movers/ringshift.ts';
import { atMost } from '../report/goals.ts';
import { tableOfSamples } from '../report/markdown.ts';
import { medianOf, ratio } from '../report/statistics.ts';
import type { Sample, Samples, Section } from '../section.ts';

export const verify: Section = {
  id: 'verify',
  measure: ({ lab, flags, inTurns }) =>
    inTurns({
      Small: () => lab.trial(tableOf('mixed', flags.rows / 10), copyAndVerify),
      Large: () => lab.trial(tableOf('mixed', flags.rows), copyAndVerify),
    }),
  report(samples: Samples) {
    const against = (runs?: Sample[]) => medianOf(runs, 'verifySeconds') / medianOf(runs, 'seconds');
    const growth = (figure: string) => ratio(samples.Large, samples.Small, figure);
    return {
      table: tableOfSamples(samples, {
        Rows: 'rows',
        '`run`, s': 'seconds',
        '`verify`, s': 'verifySeconds',
        '`run`, largest worker, MB': 'workerPeakMB',
        '`verify`, largest worker, MB': 'verifyWorkerPeakMB',
      }),
      goals: [
        atMost('`verify` against `run`, small', against(samples.Small), 1.5),
        atMost('`verify` against `run`, large', against(samples.Large), 1.5),
        atMost("Growth of its time, against the copy's", growth('verifySeconds'), growth('seconds')),
        atMost("Growth of its memory, against the copy's", growth('verifyWorkerPeakMB'), growth('workerPeakMB')),
      ],
    };
  },
};

async function copyAndVerify(trial: Trial): Promise<Sample> {
  const copied = await copyWithRingshift(trial);
  const { sample, status } = await ringshift('verify', trial);
  const { mode, rowsChecked } = status.verification!;
  if (mode !== 'Full' || rowsChecked !== trial.table.rows) throw new Error(`${mode} checked ${rowsChecked} rows.`);
  return {
    ...copied,
    verifySeconds: sample.seconds,
    verifyCpuSeconds: sample.cpuSeconds,
    verifyWorkerPeakMB: sample.workerPeakMB,
  };
}
