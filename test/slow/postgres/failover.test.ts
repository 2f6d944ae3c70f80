import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startPostgres, type Postgres } from '../../stack/postgres.ts';
import { closeLater } from '../../support/cleanup.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { failureOf, targetOf, write } from '../../support/target.ts';

async function start() {
  const server = closeLater(await startPostgres());
  const database = await freshDatabase({ server, name: 'shop' });
  await database.sql('CREATE TABLE t (k int)');
  return { server, database, address: `${server.host}:${server.port}` };
}

async function restartAsStandby(server: Postgres) {
  await server.stop();
  writeFileSync(join(server.dataDirectory, 'standby.signal'), '');
  await server.start();
}

test('writes to the first writable host, and follows a promotion', async () => {
  const [standby, primary] = await Promise.all([start(), start()]);
  await restartAsStandby(standby.server);
  expect((await failureOf(targetOf(standby.database))).problem).toEqual({
    reason: 'TargetReadOnly',
    message: expect.stringMatching(`${standby.address}.*standby.*target.hosts`),
  });

  const target = await targetOf(primary.database, { hosts: [standby.address, primary.address] });
  const connection = await target.connect();
  await write(connection, 't', [[1]]);
  expect(await primary.database.count('t')).toBe(1);

  await primary.server.crash();
  expect((await failureOf(write(connection, 't', [[2]]))).problem.reason).toBe('TargetUnavailable');
  expect((await failureOf(target.connect())).problem.reason).toBe('TargetConnectionRefused');

  await eventually(() => standby.database.sql('SELECT pg_promote()'));
  await write(await target.connect(), 't', [[2], [3]]);
  expect(await standby.database.count('t')).toBe(2);
});

test('the server ends the transaction of a client that has gone quiet, and frees its locks', async () => {
  const { database } = await start();
  const connection = await (await targetOf(database)).connect();
  const frozen = connection.transaction(async () => {
    await connection.query('INSERT INTO t VALUES (1)');
    await database.sql('ALTER TABLE t ADD v int');
  });
  expect((await failureOf(frozen)).problem.reason).toBe('TargetUnavailable');
  expect(await database.count('t')).toBe(0);
});
