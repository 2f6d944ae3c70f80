import { setTimeout } from 'node:timers/promises';

export interface Patience {
  timeoutMs?: number;
  intervalMs?: number;
}

/** Calls `probe` until it neither throws nor returns false or null, and returns its value. It may hold assertions. */
export async function eventually<T>(
  probe: () => T | false | null | Promise<T | false | null>,
  { timeoutMs = 60_000, intervalMs = 100 }: Patience = {},
): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      const value = await probe();
      if (value === false || value === null) throw new Error(`Still ${value} after ${timeoutMs} ms: ${String(probe)}`);
      return value;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await setTimeout(intervalMs);
  }
}
