import { addNanos, parseOffset, type Instant } from './instant.ts';

/** Gives a time zone's offset at an instant, in seconds east of UTC. */
export type Zone = (instant: Instant) => number;

/** Asking Intl takes microseconds, so answers are kept: for this many days, which is more than a century. */
const MAX_KEPT_DAYS = 50_000;

/** Takes an IANA name or a fixed offset. */
export function findZone(name: string): Zone | undefined {
  const fixed = parseOffset(name.replace(/^(UTC|GMT)(?=[+-])/, '').replace(/^([+-])(\d)$/, '$10$2'));
  if (fixed !== undefined) return () => fixed;
  try {
    return namedZone(new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' }));
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function namedZone(format: Intl.DateTimeFormat): Zone {
  const ask = (epochMs: number): number => {
    const text = format.format(Math.max(-8e15, Math.min(epochMs, 8e15)));
    return parseOffset(text.slice(text.indexOf('GMT') + 3)) ?? 0;
  };
  const atMidnights = new Map<number, number>();
  const atMidnight = (days: number): number => {
    if (atMidnights.size > MAX_KEPT_DAYS) atMidnights.clear();
    const offset = atMidnights.get(days) ?? ask(days * 86_400_000);
    atMidnights.set(days, offset);
    return offset;
  };
  return ({ days, nanos }) => {
    const offset = atMidnight(days);
    return offset === atMidnight(days + 1) ? offset : ask(days * 86_400_000 + Math.floor(nanos / 1e6));
  };
}

/** As in Java, a local time that happens twice is the earlier one, and one that is skipped moves on by the gap. */
export function instantOfLocal(local: Instant, zone: Zone): Instant {
  const before = zone({ days: local.days - 1, nanos: local.nanos });
  const after = zone({ days: local.days + 1, nanos: local.nanos });
  const offset = [before, after].find((seconds) => zone(addNanos(local, -seconds * 1e9)) === seconds) ?? before;
  return addNanos(local, -offset * 1e9);
}
