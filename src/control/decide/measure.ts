import type { TableRecord } from '../../ledger/records.ts';
import type { Planned } from '../snapshot.ts';
import { allowanceOf, type Allowance } from './allowance.ts';
import { crewOf, isAtWork } from './crew.ts';
import { recent, remember, type Memory } from './memory.ts';
import { nextRamp, RAMP_WINDOW_MS } from './ramp.ts';
import { nextThrottle, THROTTLE_WINDOW_MS } from './throttle.ts';

/** Takes in this pass's readings, and gives what they allow to run. */
export function measure(
  snapshot: Planned,
  tables: TableRecord[],
  nowMs: number,
): { memory: Memory; allowance: Allowance } {
  const { migration, record, ceilings, load } = snapshot;
  const memory = remember(snapshot, tables, nowMs);
  const throttle = nextThrottle(
    memory.throttle,
    recent(memory, THROTTLE_WINDOW_MS).meters,
    load?.strained ?? false,
    nowMs,
  );
  const seen = {
    sourceNodes: record.origin.sourceNodes,
    busyWorkers: crewOf(snapshot).filter((member) => isAtWork(member) && member.splits.length > 0).length,
    rate: recent(memory, RAMP_WINDOW_MS).bytesPerSecond,
    healthy: throttle.level === 1,
  };
  const ramp = nextRamp(memory.ramp, seen, nowMs);
  const { memoryReductions } = record.tuning;
  const allowance = allowanceOf(migration.spec, {
    ceilings,
    load,
    memoryReductions,
    throttle,
    rampWorkers: ramp.workers,
  });
  const crowdedSinceMs = record.batches.length > allowance.workers ? (memory.crowdedSinceMs ?? nowMs) : undefined;
  return { memory: { ...memory, throttle, ramp, crowdedSinceMs }, allowance };
}
