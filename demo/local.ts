// Migrates a small web shop from a real Cassandra to a real PostgreSQL, on this machine.
import { relative } from 'node:path';
import { databasePackages, ensurePackages } from '../scripts/prerequisites.ts';
import { fail, run } from '../scripts/terminal.ts';
import { keepSandboxes } from '../test/stack/sandbox.ts';
import { cleanUp } from '../test/support/cleanup.ts';
import { parseArguments } from './arguments.ts';
import { heading, openShop, postgresUrl, showResult, startDatabases } from './shop.ts';

const { keep } = parseArguments();
await ensurePackages(databasePackages);
await startDatabases();
const shop = await openShop();
const { source, target, migration } = shop;

heading('ringshift run -f shop.yaml');
const ringshift = [relative('.', process.execPath), 'src/cli/main.ts'];
const code = await run([...ringshift, 'run', '-f', migration.file]);
if (code !== 0) fail(`ringshift run exited with code ${code}.`);
await showResult(shop);

if (keep) {
  heading('The databases stay up');
  console.log(`psql ${postgresUrl(target)}
cqlsh ${source.server.host} ${source.server.port} -k ${source.name}
${ringshift.join(' ')} status -f ${migration.file}

To end them and remove their data: kill ${keepSandboxes()}`);
  process.exit();
}
await cleanUp();
console.log('\nBoth databases are gone again. To look around in them: npm run demo -- --keep');
