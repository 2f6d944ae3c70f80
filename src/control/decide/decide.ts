import { LEASE_MS } from '../../ledger/lease.ts';
import type { TableRecord } from '../../ledger/records.ts';
import type { Problem } from '../../spec/problem.ts';
import type { Action } from '../actions.ts';
import type { Outcome } from '../outcome.ts';
import type { Planned, Snapshot } from '../snapshot.ts';
import { outcomeOfProblem, withConditions, type Standing } from '../status.ts';
import { allowanceOf } from './allowance.ts';
import { crewOf, isAtWork } from './crew.ts';
import { underLease } from './lease.ts';
import { recent, remember, type Memory } from './memory.ts';
import { isPlanningSlow, planningProblems, savePlan, SLOW_PLANNING } from './planning.ts';
import { nextRamp, RAMP_WINDOW_MS } from './ramp.ts';
import { rosterOf } from './roster.ts';
import { attemptOf, steer, type Steering } from './steer.ts';
import { isSettled, lostClaimProblem } from './steps.ts';
import { measurementsOf, summarize } from './summary.ts';
import { isLoaded, sum } from './tallies.ts';
import { nextThrottle, THROTTLE_WINDOW_MS } from './throttle.ts';
import { verdictProblems } from './verdict.ts';
import { counted } from './wording.ts';

export interface Decision {
  actions: Action[];
  outcome: Outcome;
  memory: Memory;
}

/** In the tail, streams and whole steps wait for the next pass. Before it, workers have splits in hand. */
const PASS_EVERY_MS = { tail: 200, busy: 1000, resting: LEASE_MS / 4 };

/** The next actions, the status, and the time of the next pass. Every policy is under this function, and it is pure. */
export function decide(snapshot: Snapshot, now: Date): Decision {
  const { migration, record, fault } = snapshot;
  const { planID } = migration.status;
  if (fault) return decideBlind(snapshot, fault, now);
  if (planID !== undefined && record?.id !== planID) return decideBlind(snapshot, ledgerLost(snapshot), now);

  const decision = record ? decidePlanned({ ...snapshot, record }, now) : decideUnplanned(snapshot, now);
  const slow = isPlanningSlow(snapshot, now.getTime());
  const events = [
    ...decision.outcome.events,
    ...(slow && !snapshot.memory.warnedOfSlowPlanning ? [SLOW_PLANNING] : []),
  ];
  return {
    ...decision,
    outcome: { ...decision.outcome, events },
    memory: { ...decision.memory, warnedOfSlowPlanning: slow },
  };
}

/** Without the ledger, workers are left to wait the fault out too, unless they are to stop anyway. */
function decideBlind({ migration, workers, memory }: Snapshot, problem: Problem, now: Date): Decision {
  const stopping = migration.spec.suspend || problem.reason === 'LedgerLost' ? workers : [];
  return {
    actions: stopping.map(({ batchId }) => ({ kind: 'removeWorker', batchId })),
    outcome: { ...outcomeOfProblem(migration, problem, now), measurements: measurementsOf(memory, 0) },
    memory: { ...memory, contactSinceMs: undefined },
  };
}

function ledgerLost({ migration: { spec, status } }: Snapshot): Problem {
  return {
    reason: 'LedgerLost',
    message:
      `The ledger in schema "${spec.target.ledgerSchema}" of database "${spec.target.database}" has no plan ${status.planID ?? ''}. ` +
      'Point target.hosts back at the database that has it, or restore the ledger. To start afresh, delete the Migration and apply it again.',
  };
}

function decideUnplanned(snapshot: Snapshot, now: Date): Decision {
  const { migration, memory, planning } = snapshot;
  const standing: Standing = migration.spec.suspend
    ? SUSPENDED
    : {
        phase: 'Planning',
        message: 'Reading the schema and the size estimates.',
        problems: planningProblems(snapshot),
      };
  const figures = { startedAt: migration.status.startedAt ?? (planning && now.toISOString()) };
  const { status, events } = withConditions(migration, figures, standing, now);
  const waitMs = planning?.kind === 'drafted' || planning?.kind === 'running' ? 0 : PASS_EVERY_MS.resting;
  const atRest = status.phase === 'Stalled' || status.phase === 'Suspended';
  return {
    actions: savePlan(snapshot),
    outcome: { status, events, measurements: measurementsOf(memory, 0), requeueAfterMs: waitMs, atRest },
    memory,
  };
}

const SUSPENDED: Standing = { phase: 'Suspended', message: 'Set suspend to false to go on.', problems: [] };

function decidePlanned(observed: Planned, now: Date): Decision {
  const { migration, record } = observed;
  const { spec } = migration;
  const roster = rosterOf(spec, record);
  const snapshot = { ...observed, memory: measure(observed, roster.current, now.getTime()) };
  const { memory, ceilings, load } = snapshot;
  const { memoryReductions } = record.tuning;
  const allowance = allowanceOf(spec, {
    ceilings,
    load,
    memoryReductions,
    throttle: memory.throttle,
    rampWorkers: memory.ramp?.workers ?? 1,
  });

  const claims = roster.current.map((table) => lostClaimProblem(snapshot, table));
  const workable = roster.current.filter((_, index) => !claims[index]);
  const obstacles = [
    ...roster.problems,
    ...planningProblems(snapshot),
    ...claims.filter((problem) => problem !== undefined),
  ];
  const settled =
    obstacles.length === 0 && !roster.needsPlanning && workable.every((table) => isSettled(snapshot, table));
  const steering = steer(snapshot, spec.suspend && !settled ? [] : workable, allowance, now.getTime());
  const problems = [
    ...obstacles,
    ...steering.problems,
    ...(settled ? verdictProblems(workable, spec, snapshot.rejects?.causes ?? []) : []),
  ];
  const finished = settled && problems.length === 0;

  const forgiven = !settled && record.tuning.attempt !== attemptOf(snapshot);
  const work: Action[] = forgiven
    ? [{ kind: 'forgive', tuning: { ...record.tuning, falseStarts: null, attempt: attemptOf(snapshot) } }]
    : snapshot.planning?.kind === 'drafted'
      ? savePlan(snapshot)
      : steering.actions;
  const mark: Action[] = finished === (record.finishedAt !== null) ? [] : [{ kind: 'setFinished', finished }];
  const lease = underLease(snapshot, [...(finished ? [] : mark), ...work, ...(finished ? mark : [])], settled);

  const ready = finished && lease.idle;
  const allProblems = [
    ...lease.problems,
    ...(forgiven ? obstacles : problems),
    ...(memory.fault && !lease.idle ? [memory.fault] : []),
  ];
  const tables = [...roster.current, ...roster.edited];
  const figures = {
    ...summarize(snapshot, tables, settled || spec.suspend ? undefined : allowance),
    finishedAt: ready ? (record.finishedAt ?? undefined) : undefined,
  };
  const standing =
    spec.suspend && !settled
      ? SUSPENDED
      : { ...phaseOf(snapshot, tables, ready, figures.progress?.rowsCopied ?? 0), problems: allProblems };
  const { status, events } = withConditions(migration, figures, standing, now);

  const openStreams = sum(record.batches.map(({ report }) => report?.openSplits.length ?? 0));
  const stuck = memory.fault !== undefined || steering.problems.some(({ reason }) => reason === 'WorkerCannotStart');
  const quiet = lease.idle && !steering.underWay && snapshot.planning?.kind !== 'running';
  const atRest =
    ready || (['Stalled', 'Suspended'].includes(status.phase ?? '') && (quiet || (stuck && openStreams === 0)));
  const requeueAfterMs =
    ready && lease.actions.length === 0
      ? null
      : passAfter(lease.actions, steering, memory.fault !== undefined || lease.problems.length > 0, snapshot);
  return {
    actions: lease.actions,
    outcome: { status, events, measurements: measurementsOf(memory, openStreams), requeueAfterMs, atRest },
    memory,
  };
}

function measure(snapshot: Planned, tables: TableRecord[], nowMs: number): Memory {
  const memory = remember(snapshot, tables, nowMs);
  const throttle = nextThrottle(
    memory.throttle,
    recent(memory, THROTTLE_WINDOW_MS).meters,
    snapshot.load?.strained ?? false,
    nowMs,
  );
  const seen = {
    sourceNodes: snapshot.record.origin.sourceNodes,
    busyWorkers: crewOf(snapshot).filter((member) => isAtWork(member) && member.splits.length > 0).length,
    rate: recent(memory, RAMP_WINDOW_MS).bytesPerSecond,
    healthy: throttle.level === 1,
  };
  return { ...memory, throttle, ramp: nextRamp(memory.ramp, seen, nowMs) };
}

function phaseOf(
  { planning }: Planned,
  tables: TableRecord[],
  ready: boolean,
  rowsCopied: number,
): Omit<Standing, 'problems'> {
  const count = counted(tables.length, 'table');
  if (ready) return { phase: 'Succeeded', message: `Copied ${counted(rowsCopied, 'row')} of ${count}.` };
  if (!tables.every(isLoaded)) return { phase: 'Copying', message: `Copying ${count}.` };
  if (planning) return { phase: 'Planning', message: 'Planning the tables that were added or are to be copied again.' };
  return { phase: 'Verifying', message: `Verifying ${count}.` };
}

/** After an action that makes more work ready, the next pass follows at once. */
function passAfter(actions: Action[], steering: Steering, held: boolean, { planning }: Planned): number {
  if (held) return PASS_EVERY_MS.busy;
  const waitsForOthers: Action['kind'][] = [
    'renewLease',
    'releaseLease',
    'share',
    'feed',
    'launch',
    'startWorker',
    'removeWorker',
    'cut',
  ];
  if (actions.some(({ kind }) => !waitsForOthers.includes(kind))) return 0;
  if (planning?.kind === 'running') return PASS_EVERY_MS.tail;
  if (!steering.underWay) return PASS_EVERY_MS.resting;
  return steering.inTail ? PASS_EVERY_MS.tail : PASS_EVERY_MS.busy;
}
