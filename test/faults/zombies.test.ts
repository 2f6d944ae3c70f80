import { expect, test } from 'vitest';
import { closeLater } from '../support/cleanup.ts';
import { expectSameRows } from '../support/compare.ts';
import { eventually } from '../support/eventually.ts';
import { startProxy, through } from '../support/proxy.ts';
import { isAlive, rowsPast, workersOf } from '../support/running.ts';
import { AT_FULL_SPEED, keylessTarget, midCopy, ROWS, smallSource } from './support/mid-copy.ts';

// A worker that has been replaced usually learns so at its next check-in, before it gets to write. This one cannot.
test('a worker that never hears that it was replaced is stopped by the fence alone', async () => {
  const [source, target] = [await smallSource(), await keylessTarget()];
  const proxy = closeLater(await startProxy(target.server));
  const operator = await midCopy(source, target, through(proxy, target));
  const [first] = operator.controllers;
  const [zombie] = workersOf({ pid: first!.pid! });
  const [batch] = await target.sql('SELECT id FROM ringshift.batches');

  first!.kill('SIGSTOP');
  await proxy.dropRequest(/INSERT INTO \S+\.reports/, { then: 'blackHole' });
  operator.startController();
  await eventually(async () => (await target.count(`ringshift.reports WHERE batch_id <> '${batch!.id}'`)) > 0);
  await rowsPast(target, 't', (await target.count('t')) + 40);
  expect(isAlive(zombie!)).toBe(true);

  operator.kill(first!);
  operator.edit(AT_FULL_SPEED);
  await eventually(() => ['Succeeded', 'Stalled'].includes(operator.status.phase!));
  operator.close();
  expect(await expectSameRows(source, target, 't')).toBe(ROWS);
  expect(operator.status.phase).toBe('Succeeded');
});
