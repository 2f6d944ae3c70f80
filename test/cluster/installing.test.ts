import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { installFiles } from '../../scripts/generate-install.ts';
import { helm, image, kubectl } from '../support/cluster.ts';
import { freshDatabase } from '../support/database.ts';
import { freshKeyspace } from '../support/keyspace.ts';
import { manifest } from '../support/manifest.ts';
import { freshNamespace, type Namespace } from '../support/namespace.ts';
import { follow } from './support/follow.ts';

const root = join(import.meta.dirname, '../..');
const plainManifest = readFileSync(join(root, 'deploy/install.yaml'), 'utf8');
const [home, away, source, target] = await Promise.all([
  freshNamespace({ chart: false }),
  freshNamespace({ chart: false }),
  freshKeyspace(),
  freshDatabase(),
]);

/** The keyspace has no tables, so an operator that reads the Secret and reaches both databases says KeyspaceEmpty. */
async function expectReason(namespace: Namespace, name: string, reason: string, words = '') {
  await namespace.apply(manifest(source, target, {}, { name }).yaml);
  await follow(namespace, name).reaches({ reason, message: expect.stringContaining(words) });
}

async function may(operator: Namespace, ...action: string[]) {
  const as = `--as=system:serviceaccount:${operator.name}:ringshift`;
  return kubectl(['auth', 'can-i', as, ...action]).then(
    () => true,
    (error: unknown) => (/^no\b/m.test(String(error)) ? false : Promise.reject(error as Error)),
  );
}

const template = (...flags: string[]) => helm(['template', 'ringshift', join(root, 'charts/ringshift'), ...flags]);

test('the plain manifest is current', async () => {
  expect((await installFiles())['deploy/install.yaml'], 'Run: npm run generate').toBe(plainManifest);
});

test('the chart refuses a value that is misspelt or contradicts another', async () => {
  await expect(template('--set=rbac.secretName=a')).rejects.toThrow('secretName');
  await expect(template('--set=watch.allNamespaces=true,watch.namespaces={a}')).rejects.toThrow('not both');
});

test("the ServiceMonitor selects the chart's Service and its port", async () => {
  const objects = parseAllDocuments(await template('--set=metrics.serviceMonitor.enabled=true')).map((document) =>
    document.toJS(),
  );
  const [service, monitor] = ['Service', 'ServiceMonitor'].map((kind) =>
    objects.find((object) => object.kind === kind),
  );
  expect(service.metadata.labels).toMatchObject(monitor.spec.selector.matchLabels);
  expect(service.spec.ports[0].name).toBe(monitor.spec.endpoints[0].port);
});

test('the plain manifest serves the namespace that it is applied in, and has rights in no other', async () => {
  await kubectl(['apply', '--server-side', '--force-conflicts', '-f', join(root, 'crds')]);
  const withImage = plainManifest.replaceAll(/ringshift:\d[\w.-]*/g, image());
  await away.apply(withImage);
  await expectReason(away, 'plain', 'KeyspaceEmpty');
  const rights = await Promise.all([
    may(away, 'get', 'secrets', '-n', away.name),
    may(away, 'list', 'secrets', '-n', away.name),
    may(away, 'get', 'secrets', '-n', home.name),
    may(away, 'patch', 'migrations', '-n', away.name),
    may(away, 'list', 'nodes'),
  ]);
  expect(rights).toEqual([true, false, false, false, false]);
  await away.kubectl(['delete', '-f', '-'], withImage);
});

test('with listed namespaces and Secrets, it runs Migrations there and reads no other Secret', async () => {
  await home.install({ watch: { namespaces: [away.name] }, rbac: { secretNames: ['listed-target'] } });
  await expectReason(away, 'listed', 'KeyspaceEmpty');
  await expectReason(away, 'unlisted', 'SecretMissing', 'rbac.secretNames');
  expect(await may(home, 'create', 'jobs', '-n', home.name)).toBe(false);
});

test('with the whole cluster, it runs Migrations in any namespace', async () => {
  await home.install({ watch: { allNamespaces: true } });
  await expectReason(home, 'anywhere', 'KeyspaceEmpty');
  await follow(away, 'unlisted').reaches({ reason: 'KeyspaceEmpty' });
});
