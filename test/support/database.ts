import pg from 'pg';
import { postgresConfig, type PostgresEndpoint } from '../stack/postgres.ts';
import { sharedStack } from '../stack/shared.ts';
import { defer } from './cleanup.ts';
import { quote, uniqueName } from './names.ts';

export interface Database {
  name: string;
  server: PostgresEndpoint;
  /** Runs statements as a superuser, on any connection of a pool, and returns the rows of the last. */
  sql: <Row extends pg.QueryResultRow = pg.QueryResultRow>(text: string, parameters?: unknown[]) => Promise<Row[]>;
  /** The rows of a table, named as in SQL. */
  count: (table: string) => Promise<number>;
  /** A connection of the test's own, to hold a transaction or a lock. */
  connect: () => Promise<pg.Client>;
}

export interface DatabaseOptions {
  /** Default: the shared PostgreSQL. */
  server?: PostgresEndpoint;
  name?: string;
  /** The rest of CREATE DATABASE, such as `ENCODING LATIN1 TEMPLATE template0`. */
  with?: string;
}

/** An empty database that lasts until the test file ends. */
export async function freshDatabase(options: DatabaseOptions = {}): Promise<Database> {
  const { server = sharedStack().postgres, name = uniqueName() } = options;
  await administer(server, `CREATE DATABASE ${quote(name)} ${options.with ?? ''}`);
  // A server of the test's own is thrown away whole.
  if (!options.server) defer(() => administer(server, `DROP DATABASE IF EXISTS ${quote(name)} WITH (FORCE)`));

  // Tests end idle connections on purpose, by crashing the server or terminating its backends.
  const ignore = () => undefined;
  const pool = new pg.Pool({ ...postgresConfig(server, name), max: 4, idleTimeoutMillis: 2000 }).on('error', ignore);
  pool.on('connect', (client) => client.on('error', ignore));
  defer(() => pool.end());

  const sql: Database['sql'] = async (text, parameters) => [await pool.query(text, parameters)].flat().at(-1)!.rows;
  return {
    name,
    server,
    sql,
    count: async (table) => Number((await sql(`SELECT count(*) FROM ${table}`))[0]!.count),
    async connect() {
      const client = new pg.Client(postgresConfig(server, name)).on('error', ignore);
      await client.connect();
      defer(() => client.end());
      return client;
    },
  };
}

async function administer(server: PostgresEndpoint, statement: string): Promise<void> {
  const client = new pg.Client(postgresConfig(server));
  await client.connect();
  try {
    await client.query(statement);
  } finally {
    await client.end();
  }
}
