import { specSchema, type Migration, type Spec } from '../../src/spec/migration.ts';
import { Clock } from './clock.ts';
import type { Mishap, SimulatedController } from './controller.ts';
import { Dice } from './dice.ts';
import { SimulatedExecutor } from './executor.ts';
import { Database } from './ledger/database.ts';
import type { Defect } from './ledger/stored.ts';
import { sourceTable, TABLES, type SourceTable } from './source.ts';
import { SimulatedWorker } from './worker.ts';

const DEFAULTS = specSchema.parse({ source: { hosts: ['c'], keyspace: 'k' }, target: { hosts: ['p'], database: 'd' } });

/** Everything in one simulation. */
export class World {
  readonly clock = new Clock();
  readonly dice: Dice;
  readonly database: Database;
  readonly source: Record<string, SourceTable>;
  readonly cluster = this.newExecutor();
  readonly firstSpec: Spec;
  /** As the API server has it. */
  migration: Migration;
  readonly controllers = new Set<SimulatedController>();
  readonly workers = new Set<SimulatedWorker>();

  /** The kinds of fault that there have been. */
  readonly struck = new Set<string>();
  readonly mishaps = new Set<Mishap>();
  sourceDown = false;
  /** While it holds, workers lose requests and replies. */
  lossy = false;
  /** While it holds, workers fail as they start. */
  badImage = false;
  readonly #trace: ((line: string) => void) | undefined;

  constructor(seed: number, { defect, trace }: { defect?: Defect; trace?: (line: string) => void }) {
    const dice = (this.dice = new Dice(seed));
    const each = <T>(make: () => T) => Object.fromEntries(TABLES.map((name) => [name, make()]));
    this.source = each(() => sourceTable(dice));
    const target = each(() => ({ rows: [], occupied: dice.oneIn(2), truncations: [] }));
    this.database = new Database(target, this.clock, dice, defect);
    this.#trace = trace;

    this.firstSpec = {
      ...DEFAULTS,
      tables: TABLES.slice(0, dice.between(1, 2)).map((source) => ({ source, run: 1 })),
      splitSize: { ...DEFAULTS.splitSize, minMB: 32, overrideMB: dice.pick([64, 128, 512]) },
      workers: { ...DEFAULTS.workers, max: dice.pick([undefined, 1, 2, 3]), streams: dice.between(1, 3) },
      verify: { ...DEFAULTS.verify, mode: dice.pick(['None', 'Count', 'Count', 'Recount', 'Full']) },
    };
    this.migration = { namespace: 'default', name: 'm', generation: 1, spec: this.firstSpec, status: {} };
  }

  newExecutor(): SimulatedExecutor {
    const executor: SimulatedExecutor = new SimulatedExecutor((pod) =>
      this.workers.add(new SimulatedWorker(this, executor, pod)),
    );
    return executor;
  }

  edit(changes: Partial<Spec>): void {
    const { generation, spec } = this.migration;
    this.migration = { ...this.migration, generation: generation + 1, spec: { ...spec, ...changes } };
    this.note(() => `spec: ${JSON.stringify(changes)}`);
    for (const controller of this.controllers) controller.wake();
  }

  /** The line is made only when a seed is replayed. */
  note(line: () => string): void {
    this.#trace?.(`${new Date(this.clock.nowMs).toISOString().slice(11, -1)} ${line()}`);
  }
}
