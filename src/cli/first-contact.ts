import type { Outcome } from '../control/outcome.ts';
import { causeOf } from './terminal.ts';

/** A server that is starting up is worth waiting for, but not past the 30 s that the command line promises. */
const PATIENCE_MS = 15_000;

/** Tells an outage, which a run waits out, from a database that it has never reached, which is likelier a wrong address. */
export class FirstContact {
  readonly #reached = { Source: false, Target: false };
  #beganMs: number | undefined;

  isHopeless({ status, events, measurements }: Outcome, nowMs: number): boolean {
    this.#beganMs ??= nowMs;
    const { reason } = causeOf(status);
    this.#reached.Target ||= !reason.startsWith('Target');
    this.#reached.Source ||= measurements.pages > 0 || events.some((event) => event.reason === 'Planned');

    const [, side, fault] = /^(Source|Target)(HostUnknown|ConnectionRefused|Silent|Unavailable)$/.exec(reason) ?? [];
    if (!side || this.#reached[side as 'Source' | 'Target']) return false;
    if (fault !== 'Unavailable') return true;
    // With a plan, this is a source that answers and lacks a quorum.
    return (side === 'Target' || status.planID === undefined) && nowMs - this.#beganMs > PATIENCE_MS;
  }
}
