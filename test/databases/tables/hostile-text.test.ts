import { expect, it } from 'vitest';
import { freshDatabase } from '../../support/database.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { quote } from '../../support/names.ts';
import { runToReady, runToStall, tablesIn } from './outcomes.ts';

const source = await freshKeyspace();
const COLUMN = `v"'; DROP TABLE t; -- /* $1 ? \\`;
await source.cql(`CREATE TABLE t (k int PRIMARY KEY, v text, ${quote(COLUMN)} text)`);
await source.cql(`CREATE INDEX hostile ON t (${quote(COLUMN)})`);
await source.cql(`INSERT INTO t (k, v, ${quote(COLUMN)}) VALUES (1, 'a', 'b')`);

async function targetWithCanary() {
  const target = await freshDatabase();
  await target.sql('CREATE TABLE canary ()');
  return target;
}

it('takes names and constants as the text that they are', async () => {
  const target = await targetWithCanary();
  const table = `t"; DROP TABLE canary; --`;
  const constant = `'); DROP TABLE canary; -- $$ \\. \n/*`;
  const columns = [
    { source: 'k', target: `k") ; --'` },
    { source: 'v', type: '"varchar"(5)' },
    { target: '$1 /*', constant },
  ];
  const spec = {
    tables: [{ source: 't', target: table, columns }],
    target: { schema: `s$do$"'; --`, ifNotEmpty: 'Overwrite' },
    verify: { mode: 'Full' },
  };
  await runToReady(manifest(source, target, spec));
  expect(await target.sql(`SELECT * FROM ${quote(spec.target.schema)}.${quote(table)}`)).toEqual([
    { [`k") ; --'`]: 1, v: 'a', [COLUMN]: 'b', '$1 /*': constant },
  ]);
  expect(await tablesIn(target)).toEqual(['canary']);
});

const target = await targetWithCanary();

it('refuses types that are more than a type', async () => {
  const types = ['text); DROP TABLE canary; --', 'text, x int', 'text /* */', "text DEFAULT 'a'", 'text PRIMARY KEY'];
  const columns = types.map((type, at) => ({ target: `c${at}`, constant: 'a', type }));
  const { reason, message } = await runToStall(manifest(source, target, { tables: [{ source: 't', columns }] }));
  expect(reason).toBe('InvalidMapping');
  for (const type of types) expect(message).toContain(`no type "${type}"`);
  expect(await tablesIn(target)).toEqual(['canary']);
});

it('refuses a constant that is not a value of its type', async () => {
  const columns = [{ target: 'n', constant: '1); DROP TABLE canary; --', type: 'integer' }];
  const { message } = await runToStall(manifest(source, target, { tables: [{ source: 't', columns }] }));
  expect(message).toContain('constant');
  expect(await tablesIn(target)).toEqual(['canary']);
});

it('refuses conditions that are more than conditions', async () => {
  const conditions = ["v = 'a'; TRUNCATE t", "v = 'a' -- and the range", 'token(k) >= -1', "nothing = 'a'"];
  const tables = conditions.map((where, at) => ({ source: `w${at}`, where }));
  for (const table of tables) await source.cql(`CREATE TABLE ${table.source} (k int PRIMARY KEY, v text)`);

  const { reason, message } = await runToStall(manifest(source, target, { tables }));
  expect(reason).toBe('InvalidFilter');
  expect(message).toMatch(/w0 holds a semicolon.*w1 holds a comment.*w2 restricts the token.*w3.*nothing/s);
  expect(await tablesIn(target)).toEqual(['canary']);
  expect(await source.cql('SELECT k FROM t')).toHaveLength(1);
});
