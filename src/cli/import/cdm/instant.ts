const YEAR_1_MICROS = -62_135_596_800_000_000n;
const YEAR_10000_MICROS = 253_402_300_800_000_000n;

/** Microseconds since 1970 as an exact ISO 8601 time, or undefined outside the years 1 to 9999. */
export function instantOf(micros: bigint): string | undefined {
  if (micros < YEAR_1_MICROS || micros >= YEAR_10000_MICROS) return undefined;
  const fraction = (micros - YEAR_1_MICROS) % 1_000_000n;
  const seconds = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19);
  return `${seconds}${`.${String(fraction).padStart(6, '0')}`.replace(/\.?0*$/, '')}Z`;
}
