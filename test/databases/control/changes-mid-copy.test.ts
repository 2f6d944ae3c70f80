import { describe, expect, test } from 'vitest';
import { closeLater } from '../../support/cleanup.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { insertRows } from '../../support/fill/insert.ts';
import { freshKeyspace, type Keyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { startProxy, through } from '../../support/proxy.ts';
import { expectEndedBy, expectReady, rowsPast, run, startRun } from '../../support/running.ts';

const ROWS = 1500;

async function fill(source: Keyspace): Promise<Keyspace> {
  await source.cql('CREATE TABLE t (k int PRIMARY KEY, v int)');
  await insertRows(
    source,
    't',
    Array.from({ length: ROWS }, (_, k) => ({ k, v: k })),
  );
  return source;
}

async function midCopy(source: Keyspace, spec = {}) {
  const target = await freshDatabase();
  const migration = manifest(source, target, spec);
  const running = startRun(migration.with({ rateLimit: { rowsPerSecond: 150 } }));
  await rowsPast(target, 't', 0);
  return { target, migration, running };
}

const unchanging = await fill(await freshKeyspace());
const again = { tables: [{ source: 't', run: 2 }] };

describe.concurrent('during a copy', () => {
  test.each(['read committed', 'repeatable read'])(
    'a column that changes its type never gets the old bytes (%s)',
    async (isolation) => {
      const target = await freshDatabase();
      await target.sql(`ALTER DATABASE ${target.name} SET default_transaction_isolation = '${isolation}'`);
      const running = startRun(manifest(unchanging, target, { rateLimit: { rowsPerSecond: 300 } }));
      await rowsPast(target, 't', 0);
      // Four bytes either way, so the server would take an integer's for a real's.
      await target.sql('ALTER TABLE t ALTER v TYPE real');
      expect(await target.count('t')).toBeLessThan(ROWS);
      expectReady(await running.done);
      expect(await target.count('t WHERE v = k')).toBe(ROWS);
    },
  );

  test('a target table that is replaced stalls until its run is raised', async () => {
    const { target, migration, running } = await midCopy(unchanging);
    await target.sql('DROP TABLE t; CREATE TABLE t (k int PRIMARY KEY, v int)');
    expect(expectEndedBy(await running.done, 'TargetTableChanged')).toMatch(/"t".*`run`/);
    expect(await target.count('t')).toBe(0);
    expectReady(await run(migration.with(again)));
    expect(await target.count('t')).toBe(ROWS);
  });

  test('a source table that is replaced stalls until its run is raised', async () => {
    const source = await fill(await freshKeyspace());
    const { target, migration, running } = await midCopy(source);
    await source.cql('DROP TABLE t');
    await source.cql('CREATE TABLE t (k int PRIMARY KEY, v int)');
    await source.cql('INSERT INTO t (k, v) VALUES (-1, -1)');
    expectEndedBy(await running.done, 'SourceTableChanged');
    expect(await target.count('t WHERE k = -1')).toBe(0);
    expectReady(await run(migration.with(again)));
    expect(await target.sql('SELECT * FROM t')).toEqual([{ k: -1, v: -1 }]);
  });

  test('an outage of the target is waited out, at no cost in failures or splits', async () => {
    const target = await freshDatabase();
    const proxy = closeLater(await startProxy(target.server));
    const running = startRun(manifest(unchanging, through(proxy, target), { rateLimit: { rowsPerSecond: 300 } }));
    await rowsPast(target, 't', 0);
    const splits = await target.count("ringshift.splits WHERE step = 'copy'");
    proxy.refuse();
    await eventually(() => running.stderr().includes(`${proxy.host}:${proxy.port}`));
    proxy.heal();
    expect(expectReady(await running.done)).toMatchObject({
      workers: { failed: 0 },
      tables: [{ splits, rowsCopied: ROWS }],
    });
  });
});
