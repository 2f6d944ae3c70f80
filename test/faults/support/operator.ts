import type { ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import type { Status } from '../../../src/spec/status.ts';
import { cachePath } from '../../stack/cache.ts';
import { scratch } from '../../support/cleanup.ts';
import { eventually } from '../../support/eventually.ts';
import type { Manifest } from '../../support/manifest.ts';
import type { Order } from './steer.ts';

/** What the manual promises: for no longer than this does a Migration neither move nor say why. */
export const SILENT_FOR_AT_MOST_MS = 120_000;

export function causeOf(status: Status): { reason: string; message: string } {
  return status.conditions?.find(({ type }) => type === 'Ready') ?? { reason: 'Pending', message: '' };
}

/** One Migration as a cluster would keep it: its manifest, its last status, and the controllers that steer it. */
export class Operator {
  status: Status = {};
  readonly controllers = new Set<ChildProcess>();
  readonly log: string[] = [];
  readonly #listeners: ((status: Status) => void)[] = [];
  #manifest: Manifest;
  #generation = 1;

  constructor(manifest: Manifest) {
    this.#manifest = manifest;
    this.startController();
  }

  startController(): ChildProcess {
    const child = scratch().spawn(process.execPath, [join(import.meta.dirname, 'steer.ts')], {
      env: { ...process.env, NODE_COMPILE_CACHE: cachePath('node-compile') },
    });
    this.controllers.add(child);
    child.stdin!.on('error', () => undefined);
    createInterface(child.stderr!).on('line', (line) => this.log.push(line));
    createInterface(child.stdout!).on('line', (line) => {
      if (!this.controllers.has(child)) return;
      this.status = JSON.parse(line);
      for (const listener of this.#listeners) listener(this.status);
    });
    this.#instruct(child);
    return child;
  }

  /** Its workers end with it. */
  kill(controller: ChildProcess): void {
    this.controllers.delete(controller);
    controller.kill('SIGKILL');
  }

  edit(spec: Record<string, unknown>): void {
    this.#manifest = this.#manifest.with(spec);
    this.#generation += 1;
    for (const controller of this.controllers) this.#instruct(controller);
  }

  onStatus(listener: (status: Status) => void): void {
    this.#listeners.push(listener);
  }

  /** Waits for a status of the current spec with this reason. */
  async until(reason: string): Promise<Status> {
    const probe = () => {
      const { status } = this;
      const seen = { ...causeOf(status), generation: status.observedGeneration };
      expect(seen, this.log.slice(-20).join('\n')).toMatchObject({ reason, generation: this.#generation });
      return status;
    };
    return eventually(probe, { timeoutMs: SILENT_FOR_AT_MOST_MS });
  }

  close(): void {
    for (const controller of this.controllers) this.kill(controller);
  }

  #instruct(controller: ChildProcess): void {
    const order: Order = { file: this.#manifest.file, generation: this.#generation, status: this.status };
    controller.stdin!.write(`${JSON.stringify(order)}\n`);
  }
}
