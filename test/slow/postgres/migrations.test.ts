import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createAuthority } from '../../stack/certificates.ts';
import { startPgBouncer } from '../../stack/pgbouncer.ts';
import { startPostgres } from '../../stack/postgres.ts';
import { closeLater } from '../../support/cleanup.ts';
import { ringshift } from '../../support/cli.ts';
import { expectSameRows } from '../../support/compare.ts';
import { freshDatabase, type Database } from '../../support/database.ts';
import { fillTransactions } from '../../support/fill/transactions.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { freshRole } from '../../support/target.ts';

const ROWS = 5000;
const source = await freshKeyspace();
await fillTransactions(source, { rows: ROWS });

async function expectCopied(target: Database, spec = {}, env = {}) {
  const { code, stdout, stderr } = await ringshift(['run', '-f', manifest(source, target, spec).file], { env });
  expect(code, stdout + stderr).toBe(0);
  expect(await expectSameRows(source, target, 'transactions')).toBe(ROWS);
}

test('copies and verifies through a PgBouncer that pools by transaction', async () => {
  const database = await freshDatabase();
  const { host, port } = closeLater(await startPgBouncer(database.server, { default_pool_size: 3 }));
  await expectCopied(database, { target: { hosts: [host], port, maxChunkRows: 200 }, verify: { mode: 'Full' } });
});

test('copies over verified TLS, with a client certificate and SCRAM', async () => {
  const authority = await createAuthority();
  const hba = ['hostssl all all all scram-sha-256 clientcert=verify-full', 'hostnossl all all all reject'];
  const server = closeLater(await startPostgres({ tls: await authority.issue('127.0.0.1'), hba }));
  const { ca, cert, key } = await authority.issue(server.username);
  const env = { RINGSHIFT_TARGET_CA: ca, RINGSHIFT_TARGET_CERT: cert, RINGSHIFT_TARGET_KEY: key };
  await expectCopied(await freshDatabase({ server }), { target: { sslMode: 'verify-full' } }, env);
});

const manual = readFileSync(new URL('../../../docs/target.md', import.meta.url), 'utf8');
const [toCreate, toLoad] = [...manual.matchAll(/```sql\n(.*?)\n```/gs)].map((block) => block[1]!.split('\n')) as [
  string[],
  string[],
];

/** A role with nothing but `statements`, which name the manual's role and database. */
async function roleWith(statements: string[], database: Database) {
  const role = await freshRole(database);
  await role.sql(`REVOKE ALL ON DATABASE ${role.name} FROM PUBLIC; REVOKE ALL ON SCHEMA public FROM PUBLIC`);
  await role.sql(statements.join('\n').replaceAll('mover', role.username).replaceAll('shop', role.name));
  return role;
}

async function withTables() {
  const database = await freshDatabase();
  await database.sql((await ringshift(['schema', '-f', manifest(source, database).file])).stdout);
  return database;
}

test("creates and fills tables with exactly the manual's grants", async () => {
  await expectCopied(await roleWith(toCreate, await freshDatabase()));
});

test("fills existing tables with exactly the manual's grants", async () => {
  await expectCopied(await roleWith([...toCreate.slice(0, -1), ...toLoad], await withTables()));
});

test.each([
  ['INSERT', 'SELECT'],
  ['SELECT', 'INSERT'],
])('planning names a missing %s', async (missing, held) => {
  const fewer = toLoad.map((statement) => statement.replace('SELECT, INSERT', held));
  const role = await roleWith([...toCreate.slice(0, -1), ...fewer], await withTables());
  const { code, stdout, stderr } = await ringshift(['plan', '-f', manifest(source, role).file]);
  expect(code).toBe(1);
  expect((stdout + stderr).replace(/\s+/g, ' ')).toContain(
    `GRANT ${missing} ON TABLE "public"."transactions" TO "${role.username}";`,
  );
});
