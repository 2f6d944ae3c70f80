import { describe, expect, test } from 'vitest';
import { compareTable, expectSameRows } from '../../support/compare.ts';
import { freshDatabase } from '../../support/database.ts';
import { freshKeyspace } from '../../support/keyspace.ts';

const source = await freshKeyspace();
const target = await freshDatabase();

const id = '5b6962dd-3f90-4c93-8f61-eabfa4a803e2';

/** A CQL type and value, its column type, the same value in SQL, and the nearest wrong one. */
const values = [
  ['text', `'a "1" é'`, 'text', 'a "1" é', 'a "1" e'],
  ['text', `''`, 'text', '', null],
  ['boolean', 'false', 'boolean', 'false', null],
  ['bigint', '9007199254740993', 'bigint', '9007199254740993', '9007199254740992'],
  ['varint', '-123456789012345678901234', 'numeric', '-123456789012345678901234', '-123456789012345678901235'],
  ['decimal', '1.50', 'numeric', '1.50', '1.5'],
  ['decimal', '1E+3', 'numeric', '1000', '1'],
  ['decimal', '-1.20E-9', 'numeric', '-0.00000000120', '-0.0000000012'],
  ['float', '0.1', 'real', '0.1', '0.10000001'],
  ['double', '1e300', 'float8', '1e300', '1.0000000000000002e300'],
  ['double', '-0.0', 'float8', '-0', '0'],
  ['double', 'NaN', 'float8', 'NaN', null],
  ['float', '-Infinity', 'real', '-Infinity', 'Infinity'],
  ['uuid', id, 'uuid', id, id.replace('5', '6')],
  [
    'timestamp',
    `'2024-01-02 03:04:05.670Z'`,
    'timestamptz',
    '2024-01-02 04:04:05.67+01',
    '2024-01-02 03:04:05.670001Z',
  ],
  ['timestamp', `'1969-12-31 23:59:50Z'`, 'timestamptz', '1969-12-31 23:59:50Z', '1969-12-31 23:59:05Z'],
  ['date', `'2024-02-29'`, 'date', '2024-02-29', '2024-03-01'],
  ['time', `'03:04:05.120'`, 'time', '03:04:05.12', '03:04:05.012'],
  ['duration', '-1y2mo3d4h5m6s7ms', 'interval', '-14 mons -3 days -04:05:06.007', '-14 mons -2 days -28:05:06.007'],
  ['blob', '0x00ff', 'bytea', '\\x00ff', '\\xff'],
  ['inet', `'2001:db8::1'`, 'inet', '2001:db8::1', '2001:db8::1/64'],
  ['list<int>', '[2, 1]', 'int[]', '{2,1}', '{1,2}'],
  ['vector<float, 2>', '[0.1, 2]', 'real[]', '{0.1,2}', '{0.1}'],
  ['map<int, blob>', '{10: 0x01, -20: 0x}', 'jsonb', '{"10": "\\\\x01", "-20": "\\\\x"}', '{"10": "\\\\x01"}'],
  ['map<frozen<set<int>>, duration>', '{{1}: 1ns}', 'jsonb', '[[[1], "PT0.000000001S"]]', '[[[1], "PT0S"]]'],
  ['tuple<int, text>', '(1, null)', 'jsonb', '[1, null]', '[1, null, null]'],
  ['frozen<place>', `{"Name": 'x'}`, 'jsonb', '{"Name": "x", "since": null}', '{"Name": "x"}'],
] as const;

describe('the comparison of values', async () => {
  const names = values.map((_, index) => `c${index}`);
  await source.cql('CREATE TYPE place ("Name" text, since timestamp)');
  await source.cql(`CREATE TABLE kinds (id int PRIMARY KEY, ${values.map(([type], at) => `c${at} ${type}`).join()})`);
  await source.cql(`INSERT INTO kinds (id, ${names.join()}) VALUES (1, ${values.map(([, cql]) => cql).join()})`);

  async function writeTarget(table: string, row: (string | null)[]) {
    await target.sql(`CREATE TABLE ${table} (id int, ${values.map(([, , type], at) => `c${at} ${type}`).join()})`);
    await target.sql(`INSERT INTO ${table} VALUES (1, ${row.map((_, at) => `$${at + 1}`).join()})`, row);
  }

  test('finds equal values equal', async () => {
    await writeTarget(
      'same',
      values.map(([, , , right]) => right),
    );
    expect(await expectSameRows(source, target, 'kinds', { target: 'same' })).toBe(1);
  });

  test('finds the smallest change to each', async () => {
    await writeTarget(
      'changed',
      values.map(([, , , , wrong]) => wrong),
    );
    const { different } = await compareTable(source, target, 'kinds', { target: 'changed' });
    expect(different.map(({ column }) => column).sort()).toEqual(names.toSorted());
  });
});

test('the comparison reports missing, extra, doubled and different rows by key', async () => {
  await source.cql('CREATE TABLE events (p int, c int, s text STATIC, v text, PRIMARY KEY (p, c))');
  for (const c of [1, 2, 3, 4]) await source.cql(`INSERT INTO events (p, c, v) VALUES (1, ${c}, 'v')`);
  for (const p of [2, 3]) await source.cql(`INSERT INTO events (p, s) VALUES (${p}, 's')`);
  await target.sql(`
    CREATE TABLE events (p int, c int, s text, value text);
    INSERT INTO events (p, c, value) VALUES (1, 1, 'v'), (1, 3, 'v'), (1, 3, 'v'), (1, 4, 'w'), (1, 5, 'v');
    CREATE TABLE events_static AS SELECT 2 AS p, 's' AS s`);

  const options = { columns: { v: 'value' } };
  expect(await compareTable(source, target, 'events', options)).toEqual({
    rows: 6,
    missing: [['1', '2'], ['3']],
    extra: [['1', '5']],
    doubled: [['1', '3']],
    different: [{ key: ['1', '4'], column: 'v', source: 'v', target: 'w' }],
  });
  await expect(expectSameRows(source, target, 'events', options)).rejects.toThrow('2 missing');
});
