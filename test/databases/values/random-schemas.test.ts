// RINGSHIFT_TEST_ROUNDS=50 runs it longer, and RINGSHIFT_TEST_SEED=7 starts from another seed.
import { expect, test } from 'vitest';
import { ringshift } from '../../support/cli.ts';
import { freshDatabase } from '../../support/database.ts';
import { Random } from '../../support/fill/random.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { SCALARS } from './random-scalars.ts';
import { anyValue, RandomTypes, valueOtherThan, vector } from './random-types.ts';

const firstSeed = Number(process.env.RINGSHIFT_TEST_SEED ?? 1);
const seeds = Array.from({ length: Number(process.env.RINGSHIFT_TEST_ROUNDS ?? 1) }, (_, round) => firstSeed + round);
const ROWS = 40;

test.each(seeds)('random types and values arrive as the type mapping says (seed %i)', async (seed) => {
  const random = new Random(seed);
  const types = new RandomTypes(random);
  const keys = [0, 1, 1].map((depth) => types.type(random.below(depth + 1), { ordered: true }));
  const others = [
    ...SCALARS,
    // Whether a vector gives its elements a size depends on their type.
    ...SCALARS.map((element) => vector(element, 2)),
    ...Array.from({ length: 50 }, () => types.type(1 + random.below(3), { frozen: random.below(2) === 0 })),
  ];
  const columns = [...keys, ...others].map((type, at) => ({ name: `c${at}`, type }));
  // Cassandra takes {} for a set, and fails, where a descending clustering column is a map.
  const rows = Array.from({ length: ROWS }, () => [
    ...keys.map((type) => valueOtherThan(['{}'], type, random)),
    ...others.map((type) => anyValue(type, random)),
  ]);

  const [source, target] = await Promise.all([freshKeyspace(), freshDatabase()]);
  for (const statement of types.statements) await source.cql(statement);
  await source.cql(`
    CREATE TABLE t (k int, ${columns.map(({ name, type }) => `${name} ${type.cql}`).join(', ')},
    PRIMARY KEY ((k, c0), c1, c2)) WITH CLUSTERING ORDER BY (c1 DESC, c2 ASC)`);
  const names = columns.map(({ name }) => name).join(', ');
  for (const [k, row] of rows.entries()) {
    await source.cql(`INSERT INTO t (k, ${names}) VALUES (${k}, ${row.map(({ literal }) => literal).join(', ')})`);
  }

  const convert = { emptyValue: 'ToNull', outOfRange: 'Clamp', precision: 'Truncate' };
  const run = await ringshift(['run', '-f', manifest(source, target, { convert }).file]);
  expect(run.code, run.stderr).toBe(0);

  for (const [at, { name, type }] of columns.entries()) {
    const stored = await target.sql(`SELECT pg_typeof(${name})::text AS type, ${name}::text AS v FROM t ORDER BY k`);
    const expected = await target.sql(`SELECT $2::text AS type, v::${type.sql}::text AS v FROM unnest($1::text[]) v`, [
      rows.map((row) => row[at]!.sql),
      type.sql,
    ]);
    expect(stored, `${name} ${type.cql}`).toEqual(expected);
  }
});
