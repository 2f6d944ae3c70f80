import { expect, test } from 'vitest';
import { ringshift, startRingshift } from '../../support/cli.ts';
import { expectSameKeyspace, expectSameRows } from '../../support/compare.ts';
import { eventually } from '../../support/eventually.ts';
import { fillShop } from '../../support/fill/shop.ts';
import { fillTransactions } from '../../support/fill/transactions.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { standInDatabase, yugabyteDatabase } from '../../support/yugabyte.ts';

const ROWS = 10_000;
const payments = await freshKeyspace();
await fillTransactions(payments, { rows: ROWS });

async function run(file: string, code = 0) {
  const outcome = await ringshift(['run', '-f', file, '-o', 'json']);
  expect(outcome.code, outcome.stdout + outcome.stderr).toBe(code);
  return outcome.json();
}

test.each([false, true])('copies and verifies a keyspace, colocated %s', async (colocated) => {
  const [source, target] = [await freshKeyspace(), await yugabyteDatabase({ colocated })];
  await fillShop(source, { customers: 50 });
  await source.cql('CREATE TABLE indexed (k int PRIMARY KEY, v text)');
  await source.cql('CREATE INDEX ON indexed (v)');
  await source.cql(`INSERT INTO indexed (k, v) VALUES (1, 'a')`);
  await run(manifest(source, target, { verify: { mode: 'Full' } }).file);
  await expectSameKeyspace(source, target.direct);
  expect(
    await target.sql(`SELECT 1 FROM pg_indexes WHERE tablename = 'indexed' AND indexdef LIKE '%(v%'`),
  ).toHaveLength(1);
});

test('gives key columns a type that YugabyteDB takes', async () => {
  const [source, target] = [await freshKeyspace(), await yugabyteDatabase()];
  await source.cql(
    'CREATE TABLE t (a inet, b frozen<list<int>>, c frozen<map<text, int>>, v int, PRIMARY KEY (a, b, c))',
  );
  await source.cql(`INSERT INTO t (a, b, c, v) VALUES ('10.0.0.1', [1, 2], {'x': 1}, 7)`);
  await run(manifest(source, target, { verify: { mode: 'Full' } }).file);
  expect(await target.sql('SELECT a, v FROM t')).toEqual([{ a: '10.0.0.1', v: 7 }]);
});

test('finds a colliding row without a line number', async () => {
  const [source, target] = [await freshKeyspace(), await yugabyteDatabase()];
  await source.cql('CREATE TABLE t (k int PRIMARY KEY, v int)');
  for (let k = 0; k < 20; k++) await source.cql(`INSERT INTO t (k, v) VALUES (${k}, ${k % 19})`);
  await target.sql('CREATE TABLE t (k int PRIMARY KEY, v int UNIQUE)');
  const status = await run(manifest(source, target).file, 3);
  expect(status.progress).toMatchObject({ rowsCopied: 19, rowsRejected: 1 });
  expect(await target.count('t')).toBe(19);
});

test("every row arrives once through YugabyteDB's passing errors", async () => {
  const target = await standInDatabase();
  const { cluster } = target;
  for (const [code, message] of [
    ['40001', 'Restart read required'],
    ['YB001', 'could not serialize access due to concurrent update'],
    ['XX000', 'Timed out: Write RPC timed out after 600s'],
    ['XX000', 'Illegal state: Not the leader'],
    ['XX000', 'Service unavailable: Soft memory limit exceeded'],
    ['XX000', 'Sending too long RPC message'],
    ['72000', 'Snapshot too old'],
  ] as const) {
    cluster.fail(/^COPY "public"/, { code, message });
  }
  cluster.fail(/^CREATE TABLE IF NOT EXISTS "public"/, { code: '40001', message: 'Catalog Version Mismatch' });
  cluster.fail(/^SELECT count\(\*\) FROM "public"/, { code: 'XX000', message: 'Timed out: Read RPC timed out' });

  const status = await run(manifest(payments, target).file);
  expect(status.progress).toMatchObject({ rowsCopied: ROWS, rowsRejected: 0 });
  expect(await expectSameRows(payments, target.direct, 'transactions')).toBe(ROWS);
  expect(cluster).toMatchObject({ faults: [], objections: [] });
});

test('goes on when the node that it was writing to dies', async () => {
  const target = await standInDatabase();
  const [first, second] = target.cluster.nodes.map(({ host, port }) => `${host}:${port}`);
  const spec = {
    target: { hosts: [first, second], topologyKeys: ['aws.eu.a'], maxChunkRows: 200 },
    rateLimit: { rowsPerSecond: 2000 },
  };
  const running = startRingshift(['run', '-f', manifest(payments, target, spec).file]);
  await eventually(async () => (await target.count('transactions')) > 0);
  await target.cluster.nodes[0]!.stop();
  expect(await target.count('transactions')).toBeLessThan(ROWS);

  const { code, stderr } = await running.done;
  expect(code, stderr).toBe(0);
  expect(await expectSameRows(payments, target.direct, 'transactions')).toBe(ROWS);
});

test('stalls with nothing copied where COPY is not transactional', async () => {
  const target = await standInDatabase({ nonTransactionalCopy: true });
  const status = await run(manifest(payments, target).file, 1);
  expect(status.conditions).toContainEqual(
    expect.objectContaining({ type: 'Stalled', reason: 'TargetNotTransactional' }),
  );
  expect(await target.count('transactions')).toBe(0);
});
