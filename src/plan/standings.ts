import type { Output } from '../codec/mapping.ts';
import type { TargetSpec } from '../spec/connection.ts';
import type { TablePlan } from './table-plan.ts';
import type { TableDefinition, TargetTable } from './target-table.ts';

/** One entry's use of one target table. */
export interface Use {
  source: string;
  table: string;
  holds: Output['holds'];
  ifNotEmpty: TargetSpec['ifNotEmpty'];
}

/** The plan that a raised `run` replaces, with the OID of each table that it filled. */
export interface Replaced {
  plan: TablePlan;
  targetOids: number[];
}

/** How a target table stands with the entry that wants it. */
export interface Standing {
  use: Use;
  /** The other entries that fill it. */
  sharers: Use[];
  /** Its definition, if an earlier run of this entry created this very table. */
  own?: TableDefinition;
  /** Another entry's definition, and what is left for this one to do if the table is missing. */
  designed?: { definition: TableDefinition; preparation: 'create' | 'keep' };
}

/** Knows who else fills each target table, and whose it is. */
export class Standings {
  readonly #uses = new Map<string, Use[]>();
  readonly #designs = new Map<string, Standing['designed']>();
  readonly #previous: Map<string, Replaced>;
  readonly #existing: Map<string, TargetTable>;

  constructor(uses: Use[], staying: TablePlan[], previous: Map<string, Replaced>, existing: Map<string, TargetTable>) {
    this.#previous = previous;
    this.#existing = existing;
    for (const use of [...staying.flatMap(usesOf), ...uses]) {
      this.#uses.set(use.table, [...(this.#uses.get(use.table) ?? []), use]);
    }
    // A plan that stays may be past creating its table, so an entry that finds the table missing cannot count on it.
    for (const plan of staying) this.#noteDesigns(plan, 'create');
  }

  of(use: Use): Standing {
    const sharers = this.#uses.get(use.table)?.filter((other) => other !== use) ?? [];
    return { use, sharers, own: this.#ownDefinition(use), designed: this.#designs.get(use.table) };
  }

  /** Takes in a plan that was just made. Later entries that share a table of its design leave the creating to it. */
  add(plan: TablePlan): void {
    this.#noteDesigns(plan, 'keep');
  }

  #noteDesigns(plan: TablePlan, preparation: 'create' | 'keep'): void {
    for (const { table, definition } of plan.targets) {
      if (definition) this.#designs.set(table, { definition, preparation });
    }
  }

  #ownDefinition({ source, table }: Use): TableDefinition | undefined {
    const earlier = this.#previous.get(source);
    const oid = this.#existing.get(table)?.oid;
    if (!earlier || oid === undefined) return undefined;
    const same = earlier.plan.targets.find((target, at) => target.table === table && earlier.targetOids[at] === oid);
    return same?.definition;
  }
}

function usesOf({ source, mapping, ifNotEmpty }: TablePlan): Use[] {
  return mapping.outputs.map(({ table, holds }) => ({ source: source.name, table, holds, ifNotEmpty }));
}
