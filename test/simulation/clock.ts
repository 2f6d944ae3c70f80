/** Something that happens over time. It yields the milliseconds for which it sleeps, and is atomic in between. */
export type Script<Result = void> = Generator<number, Result>;

export interface Process {
  script: Script;
  wakesAtMs: number;
  ended: boolean;
}

/** Simulated time. One process runs at a time, so a seed decides every interleaving. */
export class Clock {
  nowMs = Date.UTC(2030, 0);
  #processes: Process[] = [];

  spawn(script: Script): Process {
    const process = { script, wakesAtMs: this.nowMs, ended: false };
    this.#processes.push(process);
    return process;
  }

  after(ms: number, act: () => void): void {
    this.spawn(
      (function* () {
        yield ms;
        act();
      })(),
    );
  }

  freeze(process: Process, ms: number): void {
    process.wakesAtMs = Math.max(process.wakesAtMs, this.nowMs + ms);
  }

  /** Runs the process that is due first, up to its next sleep. */
  step(): void {
    this.#processes = this.#processes.filter(({ ended }) => !ended);
    const next = this.#processes.reduce((a, b) => (b.wakesAtMs < a.wakesAtMs ? b : a));
    this.nowMs = Math.max(this.nowMs, next.wakesAtMs);
    const slept = next.script.next();
    if (slept.done) next.ended = true;
    else next.wakesAtMs = this.nowMs + slept.value;
  }
}
