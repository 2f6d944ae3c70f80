// usage: npm run cluster [-- COMMAND...]
// Keeps the test cluster up until Ctrl-C, so that each test run need not start it. Or runs a command in its network.
import { inside } from '../test/stack/kubernetes/cluster.ts';
import { fail, run } from './terminal.ts';
import { keptCluster, prepareMachine, startBuiltInCluster, usage } from './with-cluster.ts';

const command = process.argv.slice(2);
if (command.length > 0) {
  const directory = keptCluster() ?? fail('Start a cluster with `npm run cluster` first, and export what it prints.');
  const entered = inside(directory, command);
  process.exitCode = await run(entered.command, entered.env);
} else {
  await prepareMachine();
  const { directory } = await startBuiltInCluster();
  console.log(`${usage(directory)}\n\nCtrl-C ends it.`);
}
