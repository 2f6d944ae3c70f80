import pg from 'pg';
import { postgresConfig } from '../stack/postgres.ts';
import { startYugabyteProxy, type YugabyteOptions } from '../stack/yugabyte-proxy.ts';
import { closeLater, defer } from './cleanup.ts';
import { freshDatabase, type Database } from './database.ts';
import { uniqueName } from './names.ts';
import { through } from './proxy.ts';

/** An empty database behind the stand-in. Its `sql`, and `direct` as a whole, go straight to PostgreSQL. */
export async function standInDatabase(options?: YugabyteOptions) {
  const database = await freshDatabase();
  const cluster = closeLater(await startYugabyteProxy(database.server, options));
  return { ...through(cluster, database), cluster, direct: database };
}

/** An empty database on the YugabyteDB that RINGSHIFT_TEST_YUGABYTE names by URL, or else behind the stand-in. */
export async function yugabyteDatabase({ colocated = false } = {}): Promise<Database & { direct: Database }> {
  if (!process.env.RINGSHIFT_TEST_YUGABYTE) {
    const database = await standInDatabase({ colocated });
    defer(() => {
      const { objections } = database.cluster;
      if (objections.length > 0) throw new Error(`YugabyteDB would not take:\n${objections.join('\n')}`);
    });
    return database;
  }

  const url = new URL(process.env.RINGSHIFT_TEST_YUGABYTE);
  const [username, password] = [decodeURIComponent(url.username), decodeURIComponent(url.password)];
  const server = { host: url.hostname, port: Number(url.port || 5433), username: username || 'yugabyte', password };
  const name = uniqueName();
  defer(async () => {
    const client = new pg.Client(postgresConfig(server));
    await client.connect();
    await client.query(`DROP DATABASE IF EXISTS ${name}`).finally(() => client.end());
  });
  const database = await freshDatabase({ server, name, with: colocated ? 'WITH COLOCATION = true' : '' });
  return { ...database, direct: database };
}
