import type { Output } from '../codec/mapping.ts';
import type { TargetSpec } from '../spec/connection.ts';
import type { TableEntry } from '../spec/tables.ts';
import type { TablePlan } from './table-plan.ts';
import { staticTableName } from './target-names.ts';
import type { TargetTable } from './target-table.ts';

/** One entry's use of one target table. */
export interface Use {
  source: string;
  table: string;
  holds: Output['holds'];
  ifNotEmpty: TargetSpec['ifNotEmpty'];
}

export function usesOf(plan: TablePlan): Use[] {
  const { source, ifNotEmpty } = plan;
  return plan.mapping.outputs.map(({ table, holds }) => ({ source: source.name, table, holds, ifNotEmpty }));
}

/**
 * Names an entry's target tables. An existing table with the name in lower case is taken, unless another entry's
 * target differs from it in case alone.
 */
export function tableNamer(
  entries: TableEntry[],
  existing: Map<string, TargetTable>,
): (entry: TableEntry) => Record<Output['holds'], string> {
  const asked = (entry: TableEntry): string => entry.target ?? entry.source;
  const spellings = new Map<string, Set<string>>();
  for (const name of entries.map(asked)) {
    spellings.set(name.toLowerCase(), (spellings.get(name.toLowerCase()) ?? new Set<string>()).add(name));
  }
  return (entry) => {
    const name = asked(entry);
    const ambiguous = spellings.get(name.toLowerCase())?.size !== 1;
    const find = (exact: string) => (ambiguous ? [exact] : [exact, exact.toLowerCase()]).find((n) => existing.has(n));
    const rows = find(name) ?? name;
    return { rows, staticOnlyPartitions: find(staticTableName(name)) ?? staticTableName(rows) };
  };
}
