import type { Sample } from '../section.ts';

const per = (sample: Sample, amount: string, divisor: string) => (sample[amount] ?? NaN) / (sample[divisor] ?? NaN);

export const rowsPerSecond = (sample: Sample) => per(sample, 'rows', 'seconds');
export const copyRowsPerSecond = (sample: Sample) => per(sample, 'rows', 'copySeconds');
export const rowsPerCpuSecond = (sample: Sample) => per(sample, 'rows', 'cpuSeconds');
export const bytesPerRow = (sample: Sample) => per(sample, 'bytes', 'rows');

/** For sections that compare runs of ringshift. */
export const RUN_COLUMNS = {
  Rows: 'rows',
  'Whole, s': 'seconds',
  'Copy alone, s': 'copySeconds',
  'CPU, s': 'cpuSeconds',
  'Largest worker, MB': 'workerPeakMB',
};
