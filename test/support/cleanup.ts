import { Sandbox } from '../stack/sandbox.ts';

const pending: (() => unknown)[] = [];
let sandbox: Sandbox | undefined;

/** Has `undo` run when the test file ends, before whatever was deferred earlier. */
export function defer(undo: () => unknown): void {
  pending.push(undo);
}

/** Closes a server or proxy when the test file ends: `const ring = closeLater(await startCassandra())`. */
export function closeLater<T extends { close(): unknown }>(resource: T): T {
  defer(() => resource.close());
  return resource;
}

/** Where the test file keeps temporary files and child processes. */
export function scratch(): Sandbox {
  return (sandbox ??= new Sandbox('test'));
}

/** Runs after each test file. A script that uses the fixtures calls it itself. */
export async function cleanUp(): Promise<void> {
  // Child processes go first, as they may be using what the rest removes.
  await sandbox?.close();
  sandbox = undefined;
  const errors: unknown[] = [];
  for (const undo of pending.splice(0).reverse()) {
    try {
      await undo();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, `Cleaning up failed: ${errors.join('; ')}`);
}
