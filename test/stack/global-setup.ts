import { isListening } from './ports.ts';
import { sharedStack, startStack } from './shared.ts';

/** Gives the test files their shared databases: those that RINGSHIFT_TEST_STACK names, or else a new pair. */
export default async function setup(): Promise<(() => Promise<void>) | undefined> {
  if (process.env.RINGSHIFT_TEST_STACK) {
    const { cassandra, postgres } = sharedStack();
    for (const { host, port } of [cassandra, postgres]) {
      if (!(await isListening(host, port)))
        throw new Error(`RINGSHIFT_TEST_STACK names ${host}:${port}, which is down.`);
    }
    return undefined;
  }
  const stack = await startStack(process.env.RINGSHIFT_TEST_ADDRESS);
  process.env.RINGSHIFT_TEST_STACK = stack.file;
  return stack.close;
}
