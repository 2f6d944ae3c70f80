import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { execute } from '../stack/execute.ts';

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. Run the cluster tests with: npm run test:cluster`);
  return value;
}

/** Always explicit, so that no test ever acts on the cluster that a developer's own kubeconfig names. */
export const kubeconfig = () => setting('RINGSHIFT_TEST_KUBECONFIG');

/** The image built from this tree, as `repository:tag`. */
export const image = () => setting('RINGSHIFT_TEST_IMAGE');

/** Returns standard output. A failure throws with all that was printed. */
export function kubectl(args: string[], input?: string): Promise<string> {
  return execute('kubectl', [`--kubeconfig=${kubeconfig()}`, ...args], { input });
}

export function helm(args: string[], input?: string): Promise<string> {
  return execute('helm', [`--kubeconfig=${kubeconfig()}`, ...args], { input });
}

/** Only the built-in cluster's API server can be stopped; on another cluster a test checks `controllable` first. */
export const apiServer = {
  controllable: () => Boolean(process.env.RINGSHIFT_TEST_CLUSTER),
  /** Kills it. Pods and etcd go on. */
  stop: () => control('/api-server/stop'),
  /** Resolves when it is ready. */
  start: () => control('/api-server/start'),
  async restart() {
    await apiServer.stop();
    await apiServer.start();
  },
};

async function control(path: string): Promise<void> {
  const request = get({ socketPath: join(setting('RINGSHIFT_TEST_CLUSTER'), 'control.sock'), path, agent: false });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(body);
}
