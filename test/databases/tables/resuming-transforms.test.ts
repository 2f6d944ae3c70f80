import { expect, it } from 'vitest';
import { startRingshift } from '../../support/cli.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { insertRows } from '../../support/fill/insert.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { rowsOf, runToReady } from './outcomes.ts';

it('resumes a filtered and exploded copy with each row once, and with the same load time', async () => {
  const [source, target] = await Promise.all([freshKeyspace(), freshDatabase()]);
  await source.cql('CREATE TABLE t (k int, c int, state text, scores map<text, int>, PRIMARY KEY (k, c))');
  const rows = Array.from({ length: 4000 }, (_, n) => ({
    k: n % 4,
    c: n,
    state: n % 5 === 0 ? 'deleted' : 'live',
    scores: { chess: n, go: -n },
  }));
  await insertRows(source, 't', rows);
  // With no unique key, nothing would refuse a row that is written twice.
  await target.sql('CREATE TABLE t (k int, c int, state text, game text, score int, loaded timestamptz)');
  const expected = rows
    .filter(({ c, state }) => c >= 100 && state === 'live')
    .flatMap(({ c, scores }) => Object.entries(scores).map(([game, score]) => [c, game, score]));

  const entry = {
    source: 't',
    where: 'c >= 100',
    skipRows: [{ column: 'state', equals: 'deleted' }],
    explode: { column: 'scores', key: 'game', value: 'score' },
    columns: [{ target: 'loaded', loadTime: true }],
  };
  const migration = manifest(source, target, { tables: [entry] });
  const slowly = migration.with({ rateLimit: { rowsPerSecond: 50 }, target: { maxChunkRows: 25 } });
  const first = startRingshift(['run', '-f', slowly.file]);
  await eventually(async () => (await target.count('t')) > 0, { timeoutMs: 120_000 });
  first.signal('SIGINT');
  await first.done;
  expect(await target.count('t')).toBeLessThan(expected.length);

  await runToReady(migration);
  expect(await rowsOf(target, 'SELECT c, game, score FROM t ORDER BY c, game')).toEqual(expected);
  expect(await rowsOf(target, 'SELECT DISTINCT loaded FROM t')).toHaveLength(1);
});
