import type { RangeEstimate, TableEstimate } from '../cql/estimates.ts';
import { divide, intersect, width, type TokenRange } from '../cql/tokens.ts';

/** A node counts partitions in steps of 128, so a range's estimate is mostly noise until it is about this wide. */
const STEADY_PARTS_OF_RING = 256n;

export function totalBytes(stretches: RangeEstimate[]): number {
  return stretches.reduce((sum, stretch) => sum + stretch.bytes, 0);
}

/** Bytes for each token, over the tokens that the stretches cover. */
function density(stretches: RangeEstimate[]): number {
  return totalBytes(stretches) / Number(stretches.reduce((sum, stretch) => sum + width(stretch), 0n));
}

/** The parts of the stretches that lie in the ranges, each with its share of the bytes. Both lists are in ring order. */
export function within(stretches: RangeEstimate[], ranges: TokenRange[]): RangeEstimate[] {
  const parts: RangeEstimate[] = [];
  let [s, r] = [0, 0];
  for (;;) {
    const [stretch, range] = [stretches[s], ranges[r]];
    if (!stretch || !range) return parts;
    const part = intersect(stretch, range);
    if (part) parts.push({ ...part, bytes: stretch.bytes * (Number(width(part)) / Number(width(stretch))) });
    if (stretch.end < range.end) s++;
    else r++;
  }
}

/** The whole ring in stretches, where those with no estimate take the mean density. Nothing if the size is unknown. */
export function profile(estimate: TableEstimate, ring: TokenRange): RangeEstimate[] | undefined {
  const known = within(estimate.ranges, [ring]);
  // Cassandra gives zero for data that is not flushed yet, so only a probe can show a table to be empty.
  if (known.length === 0 || (totalBytes(known) === 0 && estimate.from !== 'probes')) return undefined;
  const mean = density(known);
  const gap = (start: bigint, end: bigint) => (start < end ? [{ start, end, bytes: mean * Number(end - start) }] : []);
  return [
    ...known.flatMap((stretch, at) => [...gap(known[at - 1]?.end ?? ring.start, stretch.start), stretch]),
    ...gap(known.at(-1)?.end ?? ring.start, ring.end),
  ];
}

/** Merges narrow neighbours. A stretch of `heavyBytes` is no noise, however narrow it is, and stays by itself. */
export function smooth(stretches: RangeEstimate[], ring: TokenRange, heavyBytes: number): RangeEstimate[] {
  const merged: RangeEstimate[] = [];
  for (const stretch of stretches) {
    const last = merged.at(-1);
    if (last && width(last) < width(ring) / STEADY_PARTS_OF_RING && Math.max(last.bytes, stretch.bytes) < heavyBytes) {
      last.end = stretch.end;
      last.bytes += stretch.bytes;
    } else {
      merged.push({ ...stretch });
    }
  }
  return merged;
}

/** The highest density among equal parts of the ring, over the mean. It takes two parts with an estimate to tell. */
export function skewOf(estimate: TableEstimate, ring: TokenRange, samples: number): number | undefined {
  const parts = divide(ring, samples).map((part) => within(estimate.ranges, [part]));
  const known = parts.filter((part) => part.length > 0);
  const mean = density(known.flat());
  if (known.length < 2 || mean === 0) return undefined;
  return Number((Math.max(...known.map(density)) / mean).toFixed(2));
}
