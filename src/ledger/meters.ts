/** What a worker measures, as sums since it started. */
export const NO_METERS = {
  pages: 0,
  pageMs: 0,
  commits: 0,
  commitMs: 0,
  sourceWaitMs: 0,
  targetWaitMs: 0,
  rateLimitWaitMs: 0,
  sourceOverloads: 0,
  targetOverloads: 0,
  /** The time for which its event loop was busy, and for which it has run. */
  busyMs: 0,
  upMs: 0,
};

export type Meters = typeof NO_METERS;

/** `a + b`, or with `sign` -1, `a - b`. */
export function addMeters(a: Meters, b: Meters, sign = 1): Meters {
  const sum = { ...a };
  for (const name of Object.keys(NO_METERS) as (keyof Meters)[]) sum[name] += sign * b[name];
  return sum;
}
