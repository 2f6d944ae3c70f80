import { join } from 'node:path';
import { defer } from './cleanup.ts';
import { helm, image, kubectl } from './cluster.ts';
import { eventually } from './eventually.ts';
import { uniqueName } from './names.ts';

const chart = join(import.meta.dirname, '../../charts/ringshift');
const release = 'ringshift';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert its shape
type Resource = any;
type Values = Record<string, unknown>;

export interface Namespace {
  name: string;
  kubectl: (args: string[], input?: string) => Promise<string>;
  helm: (args: string[], input?: string) => Promise<string>;
  /** Takes YAML, such as a manifest's, or one object. */
  apply: (resources: string | object) => Promise<string>;
  get: (kind: string, name: string) => Promise<Resource>;
  list: (kind: string, labelSelector?: string) => Promise<Resource[]>;
  /** Installs or upgrades the release `ringshift` with the image under test, and waits for the operator. */
  install: (values?: Values) => Promise<void>;
  /** Resources, events and the pods' latest logs, to print when something has failed. */
  describe: () => Promise<string>;
}

export interface NamespaceOptions {
  name?: string;
  /** The chart's values, or false for no chart. */
  chart?: Values | false;
  podSecurity?: 'restricted' | 'baseline' | 'privileged';
}

/** A namespace with the chart installed, under Pod Security `restricted`, that lasts until the test file ends. */
export async function freshNamespace(options: NamespaceOptions = {}): Promise<Namespace> {
  const { name = uniqueName(), chart: values = {}, podSecurity = 'restricted' } = options;
  const namespace = inNamespace(name);
  const labels = { 'pod-security.kubernetes.io/enforce': podSecurity };
  await kubectl(
    ['create', '-f', '-'],
    JSON.stringify({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } }),
  );
  defer(async () => {
    // The release may own resources outside the namespace.
    await namespace.helm(['uninstall', release, '--ignore-not-found']);
    await kubectl(['delete', 'namespace', name, '--wait=false', '--ignore-not-found']);
  });
  // Pods are refused until their service account exists.
  await eventually(() => namespace.get('serviceaccount', 'default'));
  if (values) await namespace.install(values);
  return namespace;
}

function inNamespace(name: string): Namespace {
  const namespace: Namespace = {
    name,
    kubectl: (args, input) => kubectl([`--namespace=${name}`, ...args], input),
    helm: (args, input) => helm([`--namespace=${name}`, ...args], input),
    apply: (resources) =>
      namespace.kubectl(['apply', '-f', '-'], typeof resources === 'string' ? resources : JSON.stringify(resources)),
    get: async (kind, resource) => JSON.parse(await namespace.kubectl(['get', kind, resource, '-o', 'json'])),
    list: async (kind, selector = '') =>
      JSON.parse(await namespace.kubectl(['get', kind, `--selector=${selector}`, '-o', 'json'])).items,

    async install(values = {}) {
      const [, repository, tag] = /^(.+):([^:/]+)$/.exec(image()) ?? [];
      const imageValues = { repository, tag, pullPolicy: 'IfNotPresent', ...(values.image as Values | undefined) };
      // Every release claims the one CRD, which outlives it.
      const flags = ['--install', '--take-ownership', '--wait', '--timeout=3m', '--values=-'];
      try {
        await namespace.helm(['upgrade', release, chart, ...flags], JSON.stringify({ ...values, image: imageValues }));
      } catch (cause) {
        throw new Error(`The chart did not install.\n${await namespace.describe()}`, { cause });
      }
    },

    async describe() {
      const show = (...args: string[]) => namespace.kubectl(args).catch(String);
      const pods = (await namespace.list('pods')).map((pod) => pod.metadata.name as string);
      const logs = pods.map(async (pod) => `Log of ${pod}:\n${await show('logs', pod, '--tail=40')}`);
      return (
        await Promise.all([show('get', 'jobs,pods'), show('get', 'migrations', '-o', 'yaml'), show('events'), ...logs])
      ).join('\n');
    },
  };
  return namespace;
}
