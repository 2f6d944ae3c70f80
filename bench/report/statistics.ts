import type { Sample } from '../section.ts';

/** A figure of one sample: by name, or computed. It is NaN where it was not measured. */
export type Figure = string | ((sample: Sample) => number);

export function valuesOf(samples: Sample[] | undefined, figure: Figure): number[] {
  const values = (samples ?? []).map((sample) => (typeof figure === 'string' ? sample[figure] : figure(sample)));
  return values.filter((value): value is number => Number.isFinite(value));
}

/** NaN when there is nothing to take it of, and so is every ratio made from that. */
export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

export function medianOf(samples: Sample[] | undefined, figure: Figure): number {
  return median(valuesOf(samples, figure));
}

/** Of the medians. */
export function ratio(over: Sample[] | undefined, under: Sample[] | undefined, figure: Figure): number {
  return medianOf(over, figure) / medianOf(under, figure);
}

/** A running total at a moment. */
export interface Reading {
  seconds: number;
  total: number;
}

/** Between the first reading at or after each moment. */
export function rateBetween(readings: Reading[], fromSeconds: number, toSeconds: number): number {
  const [first, last] = [fromSeconds, toSeconds].map((moment) => readings.find(({ seconds }) => seconds >= moment));
  return first && last ? (last.total - first.total) / (last.seconds - first.seconds) : NaN;
}

/** The end of the first window, of those that begin after `fromSeconds`, whose rate is within 10% of `wanted`. */
export function settledAt(readings: Reading[], fromSeconds: number, windowSeconds: number, wanted: number): number {
  const holds = (start: number) => Math.abs(rateBetween(readings, start, start + windowSeconds) / wanted - 1) <= 0.1;
  const first = readings.find(({ seconds }) => seconds >= fromSeconds && holds(seconds));
  return (first?.seconds ?? NaN) + windowSeconds;
}
