import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../../../src/spec/status.ts';
import { eventually } from '../../support/eventually.ts';
import type { Keyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { causeOf, Operator, SILENT_FOR_AT_MOST_MS } from './operator.ts';
import type { Pair } from './pair.ts';

/** Small splits and chunks, so that faults meet many cuts and commits. */
const SETTINGS = {
  rateLimit: { rowsPerSecond: 400 },
  splitSize: { minMB: 1, overrideMB: 2 },
  workers: { max: 2, streams: 2 },
};

/**
 * Migrations of one keyspace, one after another and each into a schema of its own, so that there is always one for
 * a fault to strike, however slow the machine. It watches that they move, or say why they do not.
 */
export class Rounds {
  readonly schemas: string[] = [];
  operator!: Operator;
  /** The reasons that statuses have given. */
  readonly causes = new Set<string>();
  longestSilenceMs = 0;
  /** Rejects as soon as a promise is broken. */
  running!: Promise<void>;
  readonly #source: Keyspace;
  readonly #pair: Pair;
  #passes = 0;
  #advances = 0;
  #disturbedAtMs = performance.now();
  #heardAtMs = performance.now();
  #last = false;
  #broken: Error | undefined;

  constructor(source: Keyspace, pair: Pair) {
    this.#source = source;
    this.#pair = pair;
  }

  async start(): Promise<void> {
    await this.#begin();
    this.running = this.#run();
  }

  /** A new fault starts the stated times afresh. */
  disturbed(): void {
    this.#disturbedAtMs = this.#heardAtMs = performance.now();
  }

  /** Waits until more is committed than now. */
  async progress(): Promise<void> {
    const before = this.#advances;
    await this.#until(() => this.#advances > before);
  }

  /** Lets the present Migration be the last. */
  async finish(): Promise<void> {
    this.#last = true;
    this.operator.edit({ rateLimit: undefined });
    await this.running;
  }

  async #run(): Promise<void> {
    for (let done = false; !done;) {
      await this.#until(() => this.operator.status.phase === 'Succeeded');
      done = await this.#pair.undisturbed(async () => {
        // A failover may have taken back what Ready was said of. The second pass from now began after any.
        const passes = this.#passes + 2 * this.operator.controllers.size;
        await this.#until(() => this.#passes >= passes);
        const finished = await this.#ask(`SELECT 1 FROM ringshift.migrations WHERE finished_at IS NULL`);
        if (this.operator.status.phase !== 'Succeeded' || finished.length > 0) return false;
        this.operator.close();
        if (this.#last) return true;
        await this.#begin();
        return false;
      });
    }
  }

  /** Ends with the plan on disk: a failover that lost it would rightly stall with LedgerLost. */
  async #begin(): Promise<void> {
    const schema = `round_${this.schemas.length + 1}`;
    this.schemas.push(schema);
    await this.#ask(
      `CREATE SCHEMA IF NOT EXISTS ${schema}; CREATE TABLE IF NOT EXISTS ${schema}.keyless (LIKE public.keyless)`,
    );
    const spec = {
      ...SETTINGS,
      ...(this.#last && { rateLimit: undefined }),
      source: { hosts: this.#source.server.nodes.map(({ host }) => host) },
      target: { hosts: this.#pair.hosts, schema, maxChunkRows: 50 },
      // Full needs a key in the target.
      verify: { mode: this.schemas.length % 2 === 1 ? 'Count' : 'Recount' },
    };
    this.operator = new Operator(manifest(this.#source, this.#pair.database, spec));
    let before = 0;
    this.operator.onStatus((status) => {
      // A standby's status may be older than the leader's.
      if (causeOf(status).reason === 'LeaseHeld') this.#see(status, false);
      else this.#see(status, before < (before = workDone(status)));
    });
    await this.#until(() => this.operator.status.planID !== undefined);
  }

  #see(status: Status, advanced: boolean): void {
    const { reason, message } = causeOf(status);
    const namesCause = reason !== status.phase;
    this.#passes += 1;
    if (namesCause) this.causes.add(reason);
    if (advanced) {
      this.#advances += 1;
      this.#disturbedAtMs = performance.now();
    }
    if (advanced || namesCause) this.#heardAtMs = performance.now();
    // Between a crash and a promotion the only server that answers is a standby. That passes without a person too.
    if (status.phase === 'Stalled' && reason !== 'TargetReadOnly') {
      this.#broken ??= new Error(`The Migration asks for a person. ${reason}: ${message}`);
    }
  }

  async #until(holds: () => boolean): Promise<void> {
    while (!holds()) {
      const now = performance.now();
      this.longestSilenceMs = Math.max(this.longestSilenceMs, now - this.#heardAtMs);
      const status = JSON.stringify(this.operator.status);
      if (now - this.#heardAtMs > SILENT_FOR_AT_MOST_MS) this.#broken ??= new Error(`Silently stuck at ${status}`);
      if (now - this.#disturbedAtMs > 2 * SILENT_FOR_AT_MOST_MS) this.#broken ??= new Error(`Still stuck at ${status}`);
      if (this.#broken) throw this.#broken;
      await sleep(100);
    }
  }

  /** The pool may still hold connections to a server that has crashed. */
  #ask(sql: string): Promise<unknown[]> {
    return eventually(() => this.#pair.database.sql(sql));
  }
}

function workDone({ progress, verification, phase }: Status): number {
  return (progress?.rowsCopied ?? 0) + (verification?.rowsChecked ?? 0) + Number(phase === 'Succeeded');
}
