import { expect, test } from 'vitest';
import { freshDatabase } from '../../support/database.ts';
import { insertRows } from '../../support/fill/insert.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { expectReady, rowsPast, run, startRun } from '../../support/running.ts';

const source = await freshKeyspace();
await source.cql('CREATE TABLE t (k int PRIMARY KEY, v text)');
await insertRows(
  source,
  't',
  Array.from({ length: 1000 }, (_, k) => ({ k, v: 'new' })),
);

// The target has 300 of the source's 1,000 keys, and 50 others.
test.concurrent.each([
  { ifNotEmpty: 'Truncate', old: 0, fresh: 1000, progress: { rowsCopied: 1000 } },
  { ifNotEmpty: 'SkipExisting', old: 350, fresh: 700, progress: { rowsCopied: 700, rowsSkipped: 300 } },
  { ifNotEmpty: 'Overwrite', old: 50, fresh: 1000, progress: { rowsCopied: 1000, rowsOverwritten: 300 } },
])('$ifNotEmpty, killed halfway, treats every row once', async ({ ifNotEmpty, old, fresh, progress }) => {
  const target = await freshDatabase();
  await target.sql(
    "CREATE TABLE t (k int PRIMARY KEY, v text); INSERT INTO t SELECT k, 'old' FROM generate_series(700, 1049) k",
  );
  const migration = manifest(source, target, { target: { ifNotEmpty } });
  const running = startRun(migration.with({ rateLimit: { rowsPerSecond: 100 } }));
  await rowsPast(target, "t WHERE v = 'new'", 50);
  running.signal('SIGKILL');
  await running.done;
  const versions = "SELECT k, xmin::text FROM t WHERE v = 'new'";
  const committed = await target.sql(versions);
  expect(committed.length).toBeLessThan(fresh);

  // The table keeps the mode that it was planned with.
  const status = expectReady(await run(migration.with({ target: { ifNotEmpty: 'Fail' } })));
  expect(status).toMatchObject({ progress, verification: { rowsChecked: old + fresh } });
  expect([await target.count("t WHERE v = 'old'"), await target.count("t WHERE v = 'new'")]).toEqual([old, fresh]);
  expect(await target.sql(versions)).toEqual(expect.arrayContaining(committed));
});
