// Each server prints its own rows as JSON. Neither the product's codec nor a driver's decoding is involved.
import pg from 'pg';
import { postgresConfig } from '../../stack/postgres.ts';
import type { Database } from '../database.ts';
import type { Keyspace } from '../keyspace.ts';
import { quote } from '../names.ts';
import { canonical, parseJson, type Json } from './canonical.ts';
import type { Column } from './columns.ts';

const pageRows = 2000;

/** A row of JSON whose fields are f1, f2 and so on, as PostgreSQL names those of an anonymous record. */
function canonicalRow(text: string, columns: Column[]): Json[] {
  const fields = parseJson(text) as Record<string, Json>;
  return columns.map(({ type }, index) => canonical(fields[`f${index + 1}`] ?? null, type));
}

export async function* sourceRows(source: Keyspace, table: string, columns: Column[], where?: string) {
  // Cassandra's JSON has null for NaN and the infinities; a cast to text keeps them.
  const selectors = columns.map(({ name, type }, index) => {
    const selector = ['float', 'double'].includes(type.name) ? `CAST(${quote(name)} AS text)` : quote(name);
    return `${selector} AS f${index + 1}`;
  });
  const query = `SELECT JSON ${selectors.join()} FROM ${quote(table)} ${where ? `WHERE ${where} ALLOW FILTERING` : ''}`;
  let pageState: string | undefined;
  do {
    const page = await source.client.execute(query, [], { pageState, fetchSize: pageRows });
    for (const row of page.rows) yield canonicalRow(row['[json]'], columns);
    pageState = page.pageState;
  } while (pageState);
}

/** `table` is quoted already, and `columns` have the target's names. */
export async function* targetRows(target: Database, table: string, columns: Column[]) {
  const client = new pg.Client(postgresConfig(target.server, target.name));
  await client.connect();
  try {
    await client.query(`
      BEGIN;
      SET LOCAL timezone = 'UTC'; SET LOCAL intervalstyle = 'iso_8601';
      SET LOCAL bytea_output = 'hex'; SET LOCAL extra_float_digits = 3;
      DECLARE scan CURSOR FOR SELECT to_json(ROW(${columns.map(({ name }) => quote(name)).join()}))::text FROM ${table}`);
    for (;;) {
      const { rows } = await client.query<{ to_json: string }>(`FETCH ${pageRows} FROM scan`);
      if (rows.length === 0) return;
      for (const row of rows) yield canonicalRow(row.to_json, columns);
    }
  } finally {
    await client.end();
  }
}
