// Values that other tools change or lose, from real Cassandra through the command line into real PostgreSQL.
import { describe, expect, test } from 'vitest';
import { ringshift } from '../../support/cli.ts';
import { freshDatabase } from '../../support/database.ts';
import { Random } from '../../support/fill/random.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';

const columns = {
  words: 'text',
  count: 'int',
  labels: 'frozen<map<text, text>>',
  counts: 'map<text, int>',
  rates: 'map<text, double>',
  huge: 'varint',
  amount: 'decimal',
  rate: 'double',
  moment: 'timestamp',
  clock: 'time',
  span: 'duration',
  narrowed: 'bigint',
};

/** Its name, which is its key; its column; its CQL literal; and the target's text for it. */
type Case = [name: string, column: keyof typeof columns, literal: string, stored: string | null];

const intact: Case[] = [
  ['empty text', 'words', "''", ''],
  ['null text', 'words', 'null', null],
  ['an empty map', 'labels', '{}', '{}'],
  ['a null map', 'labels', 'null', null],
  ['10^39', 'huge', `1${'0'.repeat(39)}`, `1${'0'.repeat(39)}`],
  ['NaN', 'rate', 'NaN', 'NaN'],
  ['infinity', 'rate', 'Infinity', 'Infinity'],
  ['minus infinity', 'rate', '-Infinity', '-Infinity'],
  ['minus zero', 'rate', '-0.0', '-0'],
  [
    'odd doubles in a map',
    'rates',
    "{'a': NaN, 'b': Infinity, 'c': -Infinity, 'd': -0.0}",
    '{"a": "NaN", "b": "Infinity", "c": "-Infinity", "d": 0}',
  ],
  ['the year 10000', 'moment', '253402300800000', '10000-01-01 00:00:00+00'],
  ['1 BC', 'moment', '-62135596800001', '0001-12-31 23:59:59.999+00 BC'],
  ['18 months', 'span', '18mo', '1 year 6 mons'],
  ['a bigint that fits an integer', 'narrowed', '2147483647', '2147483647'],
];

const converted: [setting: string, ...Case][] = [
  ['nul: Strip', 'NUL', 'words', 'blobAsText(0x610062)', 'ab'],
  ['nul: Strip', 'NUL in a map', 'labels', "{'k': blobAsText(0x610062)}", '{"k": "ab"}'],
  ['invalidUtf8: Replace', 'an overlong NUL', 'words', 'blobAsText(0xc080)', '\ufffd'.repeat(2)],
  ['invalidUtf8: Replace', 'a surrogate', 'words', 'blobAsText(0xeda080)', '\ufffd'.repeat(3)],
  ['invalidUtf8: Replace', 'a code point past Unicode', 'words', 'blobAsText(0xf4908080)', '\ufffd'.repeat(4)],
  ['emptyValue: ToNull', 'an empty int', 'count', 'blobAsInt(0x)', null],
  ['emptyValue: ToNull', 'an empty int in a map', 'counts', "{'k': blobAsInt(0x)}", '{"k": null}'],
  ['outOfRange: Clamp', 'the last timestamp', 'moment', '9223372036854775807', 'infinity'],
  ['precision: Truncate', 'nanoseconds', 'clock', "'01:02:03.123456789'", '01:02:03.123456'],
  ['precision: Truncate', '1E-20000', 'amount', '1E-20000', `0.${'0'.repeat(16_383)}`],
];

const longKey = new Random('long key').bytes(3750).toString('base64');

const source = await freshKeyspace();
const definitions = Object.entries(columns).map(([name, type]) => `${name} ${type}`);
for (const table of [
  `t (k text PRIMARY KEY, ${definitions.join(', ')})`,
  'by_text (k int, c text, PRIMARY KEY (k, c))',
  'by_time (k int, c timestamp, PRIMARY KEY (k, c))',
  'by_double (k int, c double, PRIMARY KEY (k, c))',
  'counters (k int PRIMARY KEY, a counter, b counter)',
]) {
  await source.cql(`CREATE TABLE ${table}`);
}
const cases = [...intact, ...converted.map(([, ...one]) => one)];
await Promise.all(
  [
    ...cases.map(([name, column, literal]) => `INSERT INTO t (k, ${column}) VALUES ('${name}', ${literal})`),
    "INSERT INTO t (k, narrowed) VALUES ('three billion', 3000000000)",
    ...["'a'", 'blobAsText(0x6100)', `'${longKey}'`].map((key) => `INSERT INTO t (k) VALUES (${key})`),
    ...["''", "'x'"].map((c) => `INSERT INTO by_text (k, c) VALUES (1, ${c})`),
    ...['blobAsTimestamp(0x)', '0'].map((c) => `INSERT INTO by_time (k, c) VALUES (1, ${c})`),
    ...['0.0', '-0.0'].map((c) => `INSERT INTO by_double (k, c) VALUES (1, ${c})`),
    'UPDATE counters SET a = a + 5 WHERE k = 1',
  ].map((statement) => source.cql(statement)),
);

interface Reject {
  table: string;
  key: Record<string, unknown>;
  column?: string;
  reason: string;
}

async function migrate(convert: Record<string, string>) {
  const target = await freshDatabase();
  await target.sql(`
    ALTER DATABASE ${target.name} SET TimeZone = UTC; SET TimeZone = UTC;
    CREATE TABLE t (
      k text PRIMARY KEY, words text, count integer, labels jsonb, counts jsonb, rates jsonb, huge numeric,
      amount numeric, rate float8, moment timestamptz, clock time, span interval, narrowed integer)`);
  const { file } = manifest(source, target, { convert });
  const run = await ringshift(['run', '-f', file, '-o', 'json']);
  const rejects = (await ringshift(['rejects', '-f', file, '-o', 'json'])).jsonLines() as Reject[];
  return {
    target,
    run,
    rejectsOf: (table: string, k: unknown) => rejects.filter((one) => one.table === table && one.key.k === k),
    stored: async (k: string, column: string) =>
      (await target.sql(`SELECT ${column}::text AS v FROM t WHERE k = $1`, [k])).map((row) => row.v as unknown),
  };
}

const everyRule = Object.fromEntries(converted.map(([setting]) => setting.split(': ')));
const [strict, lenient] = await Promise.all([migrate({}), migrate(everyRule)]);

describe.each([
  ['by default', strict],
  ['with every conversion allowed', lenient],
])('%s', (_, { target, run, stored, rejectsOf }) => {
  test.each(intact)('%s arrives intact', async (name, column, _literal, expected) => {
    expect(await stored(name, column)).toEqual([expected]);
  });

  test('empty text is a clustering value like any other', async () => {
    expect(await target.sql('SELECT c FROM by_text ORDER BY c')).toEqual([{ c: '' }, { c: 'x' }]);
  });

  test('a counter that was never incremented is null', async () => {
    expect(await target.sql('SELECT a, b FROM counters')).toEqual([{ a: '5', b: null }]);
  });

  test('an empty timestamp in a key is rejected', async () => {
    expect(rejectsOf('by_time', 1)).toMatchObject([{ key: { c: '\\x' }, column: 'c' }]);
    expect(await target.count('by_time')).toBe(1);
  });

  test('of the keys 0.0 and -0.0, one arrives and the other is rejected as a collision', async () => {
    expect(rejectsOf('by_double', 1)).toMatchObject([{ reason: expect.stringMatching(/duplicate key|same key/) }]);
    expect(await target.count('by_double')).toBe(1);
  });

  test("a key that is too long for an index is rejected with the target's reason", () => {
    expect(rejectsOf('t', longKey)).toMatchObject([{ reason: expect.stringContaining('index row size') }]);
  });

  test('a bigint that does not fit an integer column is rejected, and not wrapped', async () => {
    const reason = expect.stringContaining('beyond the range of integer');
    expect(rejectsOf('t', 'three billion')).toMatchObject([{ column: 'narrowed', reason }]);
    expect(await stored('three billion', 'narrowed')).toEqual([]);
  });

  test('the Migration is not Ready while it has rejects', () => {
    expect(run.code, run.stderr).toBe(3);
    expect(run.json().conditions).toContainEqual(expect.objectContaining({ type: 'Ready', status: 'False' }));
  });
});

test.each(converted)('with %s and only then, %s arrives', async (setting, name, column, _literal, expected) => {
  expect(await strict.stored(name, column)).toEqual([]);
  expect(strict.rejectsOf('t', name)).toMatchObject([
    { column, reason: expect.stringContaining(`convert.${setting}`) },
  ]);
  expect(await lenient.stored(name, column)).toEqual([expected]);
});

test('of two keys that are the same once NUL is stripped, one arrives and the other is rejected', async () => {
  expect(await lenient.stored('a', 'k')).toEqual(['a']);
  expect([...lenient.rejectsOf('t', 'a'), ...lenient.rejectsOf('t', 'a\0')]).toMatchObject([
    { reason: expect.stringMatching(/duplicate key|same key/) },
  ]);
});

test('every reject and every conversion is counted', () => {
  const alwaysRejected = 5;
  expect(strict.run.json().progress).toMatchObject({
    rowsRejected: converted.length + alwaysRejected,
    valuesConverted: 0,
  });
  // The key with a NUL counts only if it is the one of the two that arrived.
  const strippedKeys = lenient.rejectsOf('t', 'a').length;
  expect(lenient.run.json().progress).toMatchObject({
    rowsRejected: alwaysRejected,
    valuesConverted: converted.length + strippedKeys,
  });
});
