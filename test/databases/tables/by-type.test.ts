import { expect, test } from 'vitest';
import { freshDatabase } from '../../support/database.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { expectReady, run } from '../../support/running.ts';

test('byType applies to the columns whose two types call for it, and gives way to columns', async () => {
  const [source, target] = [await freshKeyspace(), await freshDatabase()];
  await source.cql(`CREATE TABLE t (k int, at timestamp, shown timestamp, own timestamp, kept timestamp, parsed text,
    label blob, raw blob, many list<timestamp>, PRIMARY KEY (k, at))`);
  await source.cql(`INSERT INTO t (k, at, shown, own, kept, parsed, label, raw, many)
    VALUES (1, blobAsTimestamp(0x), 86400000, 86400000, 86400000, '19700103', 0x6869, 0x6869, [0])`);
  await target.sql(`CREATE TABLE t (k int, at timestamptz, shown text, own text, kept timestamptz, parsed timestamptz,
    label text, raw bytea, many text[], PRIMARY KEY (k, at))`);

  const byType = { blobAs: 'Utf8', timestampFormat: 'yyyyMMdd', emptyKeyTimestamp: '1970-01-05T00:00:00Z' };
  const tables = [{ source: 't', byType, columns: [{ source: 'own', as: 'EpochMillis' }] }];
  expectReady(await run(manifest(source, target, { tables, verify: { mode: 'Full' } })));

  const day = (days: number) => new Date(days * 86_400_000);
  expect(await target.sql('SELECT * FROM t')).toEqual([
    {
      k: 1,
      at: day(4),
      shown: '19700102',
      own: '86400000',
      kept: day(1),
      parsed: day(2),
      label: 'hi',
      raw: Buffer.from('hi'),
      many: ['19700101'],
    },
  ]);
});
