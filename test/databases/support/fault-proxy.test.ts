import pg from 'pg';
import { beforeEach, expect, test } from 'vitest';
import { closeLater } from '../../support/cleanup.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { startProxy } from '../../support/proxy.ts';

const target = await freshDatabase();
const proxy = closeLater(await startProxy(target.server));

async function connect() {
  const { username: user, password } = target.server;
  const client = new pg.Client({ host: proxy.host, port: proxy.port, user, password, database: target.name });
  await client.on('error', () => undefined).connect();
  return client;
}

beforeEach(async () => {
  proxy.heal();
  proxy.cut();
  await target.sql('DROP TABLE IF EXISTS t; CREATE TABLE t (n int)');
});

test('a dropped reply leaves the statement done and the client unaware', async () => {
  const client = await connect();
  const dropped = proxy.dropReplyAfter('INSERT', { skip: 1 });
  await client.query('INSERT INTO t VALUES (1)');
  await expect(client.query('INSERT INTO t VALUES (2)')).rejects.toThrow('ECONNRESET');
  await dropped;
  expect(await target.count('t')).toBe(2);
});

test('a dropped request never reaches the server', async () => {
  const client = await connect();
  void proxy.dropRequest(/INSERT/);
  await expect(client.query('INSERT INTO t VALUES (1)')).rejects.toThrow('ECONNRESET');
  expect(await target.count('t')).toBe(0);
});

test('a black hole swallows requests until healing resets the connection', async () => {
  const client = await connect();
  proxy.blackHole();
  const query = { text: 'INSERT INTO t VALUES (1)', query_timeout: 200 };
  await expect(client.query(query)).rejects.toThrow('timeout');
  expect(proxy.connections()).toBe(1);
  proxy.heal();
  expect(proxy.connections()).toBe(0);
  expect(await target.count('t')).toBe(0);
});

test('a refusing proxy lets nobody in until it is healed', async () => {
  proxy.refuse();
  await expect(connect()).rejects.toThrow();
  proxy.heal();
  await (await connect()).end();
  await eventually(() => proxy.connections() === 0);
});

test('a delay keeps a large reply intact', async () => {
  const client = await connect();
  proxy.delay(5);
  const { rows } = await client.query('SELECT n FROM generate_series(1, 50000) n');
  expect(rows.every((row, index) => row.n === index + 1) && rows.length).toBe(50_000);
});
