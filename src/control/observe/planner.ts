import { setTimeout as sleep } from 'node:timers/promises';
import { problemOf, type Problem } from '../../spec/problem.ts';
import { digest } from '../digest.ts';
import { withLink } from '../session.ts';
import type { Planning } from '../snapshot.ts';
import { draftPlan, type Drafted, type DraftRequest } from './draft.ts';

/** A pass waits this long for planning, which is then often over within the pass that began it. */
const PATIENCE_MS = 1000;
const RETRY_AFTER_MS = 5000;
/** What a draft found, such as an empty table, is not trusted for longer. */
const DRAFT_LIFE_MS = 10_000;

interface Attempt {
  /** A digest of what it plans. */
  of: string;
  sinceMs: number;
  stop: AbortController;
  ended: Promise<void>;
  result?: { drafted: Drafted; expiresAtMs: number };
  /** The failure before, which stays in status until this attempt knows better. */
  earlier?: Drafted;
}

/** Plans beside the passes of one controller, and tries again while planning fails. */
export class Planner {
  #attempt: Attempt | undefined;

  async poll(request: Omit<DraftRequest, 'signal'>): Promise<Planning> {
    const of = digest([request.migration.spec, request.secrets, request.record?.tables.map(({ id }) => id)]);
    let attempt = this.#attempt?.of === of ? this.#attempt : undefined;
    if (!attempt || (attempt.result && Date.now() > attempt.result.expiresAtMs)) {
      const earlier = attempt?.result?.drafted;
      this.cancel();
      attempt = this.#attempt = begin(request, of, earlier?.kind === 'failed' ? earlier : undefined);
    }
    const patience = new AbortController();
    await Promise.race([
      attempt.ended,
      sleep(PATIENCE_MS, undefined, { signal: patience.signal }).catch(() => undefined),
    ]);
    patience.abort();
    return attempt.result?.drafted ?? attempt.earlier ?? { kind: 'running', sinceMs: attempt.sinceMs };
  }

  /** A draft that could not be saved is planning that failed. */
  fail(problem: Problem): void {
    if (this.#attempt) this.#attempt.result = resultOf({ kind: 'failed', problems: [problem] });
  }

  cancel(): void {
    this.#attempt?.stop.abort();
    this.#attempt = undefined;
  }
}

function begin(request: Omit<DraftRequest, 'signal'>, of: string, earlier: Drafted | undefined): Attempt {
  const stop = new AbortController();
  const { signal } = stop;
  const ended = withLink(request, (link) => draftPlan(link, { ...request, signal }), signal)
    .catch((error: unknown): Drafted => ({ kind: 'failed', problems: [problemOf(error)] }))
    .then((drafted) => void (attempt.result = resultOf(drafted)));
  const attempt: Attempt = { of, sinceMs: Date.now(), stop, ended, earlier };
  return attempt;
}

function resultOf(drafted: Drafted): Attempt['result'] {
  return { drafted, expiresAtMs: Date.now() + (drafted.kind === 'failed' ? RETRY_AFTER_MS : DRAFT_LIFE_MS) };
}
