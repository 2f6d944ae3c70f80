import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';

/** Aborted by Ctrl-C or SIGTERM, with the exit code that a shell would give as its reason. A second signal ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.once(name, () => controller.abort(128 + constants.signals[name]));
  }
  return controller.signal;
}
