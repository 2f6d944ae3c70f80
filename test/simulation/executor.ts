import type { Ceiling, Executor, Worker, WorkerState } from '../../src/control/executor.ts';
import type { WorkOrder } from '../../src/spec/work-order.ts';

export interface Pod {
  order: WorkOrder;
  /** Whoever runs the pod keeps this up to date. */
  state: WorkerState;
  removed: boolean;
}

export const NO_ROOM = { reason: 'Unschedulable', message: 'The cluster has no room for a worker.' } as const;

/**
 * An Executor whose workers are whatever `run` makes of them. It has no clock and no ledger, so it serves a real
 * Controller on a real ledger too. Each call has taken effect by the time it returns.
 */
export class SimulatedExecutor implements Executor {
  readonly pods = new Map<string, Pod>();
  /** How many workers fit, where that is limited. */
  room: number | undefined;
  readonly #run: (pod: Pod) => void;

  constructor(run: (pod: Pod) => void) {
    this.#run = run;
  }

  get workers(): Worker[] {
    return [...this.pods].map(([batchId, { state }]) => ({ batchId, state }));
  }

  get limits(): Ceiling[] {
    const { room } = this;
    return room === undefined ? [] : [{ workers: room, limitedBy: 'ClusterCapacity', problem: NO_ROOM }];
  }

  list(): Promise<Worker[]> {
    return Promise.resolve(this.workers);
  }

  ceilings(): Promise<Ceiling[]> {
    return Promise.resolve(this.limits);
  }

  start(order: WorkOrder): Promise<void> {
    if (!this.pods.has(order.batchId)) {
      const pod: Pod = { order, state: { kind: 'starting' }, removed: false };
      this.pods.set(order.batchId, pod);
      this.#run(pod);
    }
    return Promise.resolve();
  }

  remove(batchId: string): Promise<void> {
    const pod = this.pods.get(batchId);
    if (pod) pod.removed = true;
    this.pods.delete(batchId);
    return Promise.resolve();
  }
}
