// Starts the databases that the tests share and keeps them until Ctrl-C, so that each test run need not.
import { startStack } from '../test/stack/shared.ts';
import { databasePackages, ensurePackages } from './prerequisites.ts';

await ensurePackages(databasePackages);
const { cassandra, postgres, file } = await startStack();
console.log(`Cassandra   ${cassandra.host}:${cassandra.port}
PostgreSQL  postgres://${postgres.username}:${postgres.password}@${postgres.host}:${postgres.port}

They stay up until Ctrl-C. To run tests against them, in another terminal:

export RINGSHIFT_TEST_STACK=${file}`);
