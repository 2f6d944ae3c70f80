import type { TableRecord } from '../../ledger/records.ts';
import { mayPass, type Problem } from '../../spec/problem.ts';
import type { Planned } from '../snapshot.ts';
import type { Allowance } from './allowance.ts';
import { isAtWork, type Member } from './crew.ts';
import { falseStartProblem } from './endings.ts';
import { isGivenUp, troubleOf } from './setbacks.ts';

// Which of the troubles of workers and splits are worth a condition.

export function workerProblems(
  { record }: Planned,
  crew: Member[],
  wanting: Allowance | undefined,
  underWay: boolean,
): Problem[] {
  const working = crew.some(isAtWork);
  return [
    ...crew.map(({ batch }) => batch.report?.waitingFor),
    // A lack of room is no news while other workers run: status.workers shows it.
    ...crew.map(({ state }) =>
      state?.kind === 'blocked' && !(working && mayPass(state.problem)) ? state.problem : undefined,
    ),
    wanting?.workers === 0 ? wanting.problem : undefined,
    underWay && !working ? falseStartProblem(record.tuning) : undefined,
  ].filter((problem) => problem !== undefined);
}

/** A range that is given up stalls the Migration only once everything else is done. */
export function splitProblems(
  { record }: Planned,
  tables: TableRecord[],
  now: { underWay: boolean; working: boolean },
): Problem[] {
  const byId = new Map(tables.map((table) => [table.id, table]));
  return record.splits.flatMap((split) => {
    const table = byId.get(split.tableId);
    if (!split.problem || !table) return [];
    const shown = !mayPass(split.problem) || (isGivenUp(split) ? !now.underWay : !now.working);
    return shown ? [troubleOf(split, split.problem, table)] : [];
  });
}
