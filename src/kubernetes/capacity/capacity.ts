import type { Logger } from 'pino';
import type { Ceiling } from '../../control/executor.ts';
import type { Status } from '../../spec/status.ts';
import type { WorkersSpec } from '../../spec/workers.ts';
import type { Api } from '../api.ts';
import { Mirror } from '../mirror.ts';
import { LABELS, pathOf } from '../names.ts';
import { nodeSchema, type Pod, type Quota } from '../objects.ts';
import type { Claimant } from './fair-share.ts';
import { nodeCeiling, schedulerCeiling, tenantSchema } from './nodes.ts';
import { quotaCeiling } from './quotas.ts';

const WITHOUT_NODES =
  'Without the right to read nodes and their pods, capacity comes from quotas and unschedulable pods';

/** The room for workers, shared between this operator's Migrations. */
export class Capacity {
  /** In the order in which they first needed workers. */
  readonly #claimants = new Map<string, Claimant>();
  readonly #nodes = new Mirror({ path: pathOf('nodes'), schema: nodeSchema, ifForbidden: WITHOUT_NODES });
  readonly #tenants = new Mirror({
    path: pathOf('pods'),
    query: { fieldSelector: 'spec.nodeName!=,status.phase!=Succeeded,status.phase!=Failed' },
    schema: tenantSchema,
    ifForbidden: WITHOUT_NODES,
  });
  readonly settled = Promise.all([this.#nodes.settled, this.#tenants.settled]);

  async run(api: Api, log: Logger, signal: AbortSignal): Promise<void> {
    await Promise.all([this.#nodes.run(api, log, signal), this.#tenants.run(api, log, signal)]);
  }

  /** Records what a Migration has a use for, after each of its passes. */
  claim(claimant: Claimant): void {
    if (claimant.wants > 0) this.#claimants.set(claimant.uid, claimant);
    else this.withdraw(claimant.uid);
  }

  withdraw(uid: string): void {
    this.#claimants.delete(uid);
  }

  /** `quotas` and `workerPods` are those of the Migration's namespace. */
  ceilings(migration: Omit<Claimant, 'wants'>, quotas: Quota[], workerPods: Pod[]): Ceiling[] {
    const own = { ...migration, wants: Infinity };
    const claimants = [...new Map(this.#claimants).set(own.uid, own).values()];
    const neighbours = claimants.filter(({ namespace }) => namespace === own.namespace);
    const pods = workerPods.filter(holdsRoom);
    const seesNodes = this.#nodes.known && this.#tenants.known;
    return [
      quotaCeiling(own, neighbours, quotas, pods),
      seesNodes ? nodeCeiling(own.uid, claimants, this.#nodes.values(), this.#tenants.values()) : undefined,
      schedulerCeiling(pods.filter((pod) => pod.metadata.labels[LABELS.migrationUid] === own.uid)),
    ].filter((ceiling) => ceiling !== undefined);
  }
}

/** Room is held back for a Migration only while lack of room is what stops it from having more workers. */
export function workersWanted(spec: WorkersSpec, { phase, workers, conditions }: Status): number {
  if (!workers) return 0;
  const reason = conditions?.find(({ type }) => type === 'Reconciling')?.reason ?? '';
  const working = (phase === 'Copying' || phase === 'Verifying') && !/^(Source|Target|Lease)/.test(reason);
  const lacksRoom = workers.limitedBy === 'ClusterCapacity' || workers.limitedBy === 'ResourceQuota';
  return working && lacksRoom && workers.running >= workers.allowed ? (spec.max ?? Infinity) : workers.running;
}

function holdsRoom({ metadata, status }: Pod): boolean {
  return !metadata.deletionTimestamp && status.phase !== 'Succeeded' && status.phase !== 'Failed';
}
