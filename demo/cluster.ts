// The same shop, migrated by the operator. scripts/demo-cluster.ts provides the cluster and the image.
import { setTimeout } from 'node:timers/promises';
import { announce } from '../test/stack/announce.ts';
import { keepSandboxes } from '../test/stack/sandbox.ts';
import { cleanUp } from '../test/support/cleanup.ts';
import { freshNamespace, type Namespace } from '../test/support/namespace.ts';
import { parseArguments } from './arguments.ts';
import { heading, openShop, postgresUrl, showResult, startDatabases } from './shop.ts';

const patienceMs = 10 * 60_000;

/** Prints what `kubectl get` shows until the Migration has succeeded. */
async function follow(namespace: Namespace, name: string): Promise<void> {
  const deadline = Date.now() + patienceMs;
  for (let first = true; ; first = false) {
    const { status } = (await namespace.get('migration', name)) as { status?: { phase?: string } };
    const table = (await namespace.kubectl(['get', 'migration', name])).trimEnd().split('\n');
    console.log(table.slice(first ? 0 : 1).join('\n'));
    if (status?.phase === 'Succeeded') return;
    if (status?.phase === 'Stalled' || Date.now() > deadline) {
      throw new Error(`The Migration did not succeed.\n${await namespace.describe()}`);
    }
    await setTimeout(2000);
  }
}

const { keep } = parseArguments();
const builtIn = Boolean(process.env.RINGSHIFT_TEST_CLUSTER);
try {
  if (!builtIn) await startDatabases(process.env.RINGSHIFT_TEST_ADDRESS);
  const namespace = await announce('Installing the chart with Helm', () => freshNamespace());
  const shop = await openShop();

  heading('kubectl apply -f shop.yaml');
  process.stdout.write(await namespace.apply(shop.migration.yaml));
  heading('kubectl get migrations');
  await follow(namespace, shop.migration.name);
  heading('kubectl events --for migration/shop');
  process.stdout.write(await namespace.kubectl(['events', `--for=migration/${shop.migration.name}`]));
  await showResult(shop);

  if (keep) {
    heading('The Migration and the databases stay up');
    const prefix = builtIn ? 'npm run cluster -- ' : '';
    console.log(`${prefix}kubectl --namespace ${namespace.name} describe migration ${shop.migration.name}`);
    console.log(`${prefix}psql ${postgresUrl(shop.target)}`);
    if (!builtIn) console.log(`\nTo end the databases and remove their data: kill ${keepSandboxes()}`);
    process.exit();
  }
} finally {
  await cleanUp();
}
