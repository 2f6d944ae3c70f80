import { pino } from 'pino';
import { Controller } from '../../src/control/controller.ts';
import type { Executor } from '../../src/control/executor.ts';
import type { Outcome } from '../../src/control/outcome.ts';
import type { Manifest } from '../../src/cli/input/manifest.ts';

/** A real controller in this process, for sections that must act between its passes. `migration.spec` may be edited. */
export function steer({ migration, secrets }: Manifest, executor: Executor) {
  const controller = new Controller({ holder: 'the benchmark', log: pino({ level: 'silent' }) });
  const world = { secrets, executor, signal: new AbortController().signal };
  let { status } = migration;
  return {
    async pass(): Promise<Outcome> {
      const outcome = await controller.pass({ ...migration, status }, world);
      ({ status } = outcome);
      if (status.phase === 'Stalled') throw new Error(status.conditions?.[0]?.message);
      return outcome;
    },
    [Symbol.asyncDispose]: () => controller.close(),
  };
}
