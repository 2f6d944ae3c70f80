import type { Json } from './compare/canonical.ts';
import { readColumns, type Column } from './compare/columns.ts';
import { sourceRows, targetRows } from './compare/rows.ts';
import type { Database } from './database.ts';
import type { Keyspace } from './keyspace.ts';
import { quote } from './names.ts';

export interface CompareOptions {
  /** The target table and its schema. Default: the source's name, in `public`. */
  target?: string;
  schema?: string;
  /** The target's names for source columns, where they differ. Null leaves a column out. */
  columns?: Record<string, string | null>;
  /** A CQL condition on the source. */
  where?: string;
}

/** The values of a row's key, with numbers as text. */
type Key = Json[];

export interface Comparison {
  /** How many the source has. */
  rows: number;
  missing: Key[];
  extra: Key[];
  doubled: Key[];
  different: { key: Key; column: string; source: Json; target: Json }[];
}

/** Throws unless the target table holds each source row once, every value intact. Returns the number of rows. */
export async function expectSameRows(source: Keyspace, target: Database, table: string, options?: CompareOptions) {
  const { rows, ...findings } = await compareTable(source, target, table, options);
  const report = Object.entries(findings)
    .filter(([, found]) => found.length > 0)
    .map(([kind, found]) => `${found.length} ${kind}, such as ${JSON.stringify(found.slice(0, 3))}`);
  if (report.length > 0) throw new Error(`The copy of ${table} (${rows} rows) has\n${report.join('\n')}`);
  return rows;
}

/** The same for every table of the keyspace. Returns the number of rows in all. */
export async function expectSameKeyspace(source: Keyspace, target: Database, options?: Pick<CompareOptions, 'schema'>) {
  const tables = await source.cql('SELECT table_name FROM system_schema.tables WHERE keyspace_name = ?', [source.name]);
  let rows = 0;
  for (const table of tables) rows += await expectSameRows(source, target, table.table_name, options);
  return rows;
}

/**
 * Compares every value, sharing no code with the product. It sees what Cassandra's JSON shows, so some values need
 * a test that spells them out: invalid UTF-8, zero-length values, years outside 1 to 9999, tuples that lack trailing
 * fields, and NaN or an infinity inside another value. It compares values, not types: the number 1 equals the text '1'.
 */
export async function compareTable(source: Keyspace, target: Database, table: string, options: CompareOptions = {}) {
  const columns = (await readColumns(source, table)).filter(({ name }) => options.columns?.[name] !== null);
  const isStatic = ({ kind }: Column) => kind === 'partition_key' || kind === 'static';
  const comparison: Comparison = { rows: 0, missing: [], extra: [], doubled: [], different: [] };
  const regular = new ExpectedRows(columns, comparison);
  const staticOnly = new ExpectedRows(columns.filter(isStatic), comparison);

  const clustering = columns.findIndex(({ kind }) => kind === 'clustering');
  for await (const row of sourceRows(source, table, columns, options.where)) {
    if (row[clustering] === null) staticOnly.add(row.filter((_, index) => isStatic(columns[index]!)));
    else regular.add(row);
  }

  const targetName = (suffix: string) =>
    `${quote(options.schema ?? 'public')}.${quote((options.target ?? table) + suffix)}`;
  const check = async (expected: ExpectedRows, name: string) => {
    const renamed = expected.columns.map((column) => ({
      ...column,
      name: options.columns?.[column.name] ?? column.name,
    }));
    for await (const row of targetRows(target, name, renamed)) expected.match(row);
  };
  await check(regular, targetName(''));
  if (columns.some(({ kind }) => kind === 'static')) {
    const [found] = await target.sql('SELECT to_regclass($1) AS name', [targetName('_static')]);
    if (found!.name) await check(staticOnly, targetName('_static'));
  }
  comparison.missing = [...regular.unmatched(), ...staticOnly.unmatched()];
  return comparison;
}

class ExpectedRows {
  readonly columns: Column[];
  readonly #comparison: Comparison;
  readonly #keyLength: number;
  /** Rows as text, by key; null once the target has shown one. */
  readonly #rows = new Map<string, string | null>();

  constructor(columns: Column[], comparison: Comparison) {
    this.columns = columns;
    this.#comparison = comparison;
    this.#keyLength = columns.filter(({ kind }) => kind === 'partition_key' || kind === 'clustering').length;
  }

  add(row: Json[]): void {
    const id = JSON.stringify(row.slice(0, this.#keyLength));
    if (this.#rows.has(id)) throw new Error(`Two source rows have keys that print alike: ${id}`);
    this.#rows.set(id, JSON.stringify(row));
    this.#comparison.rows++;
  }

  match(row: Json[]): void {
    const key = row.slice(0, this.#keyLength);
    const id = JSON.stringify(key);
    const expected = this.#rows.get(id);
    if (typeof expected !== 'string') {
      this.#comparison[expected === null ? 'doubled' : 'extra'].push(key);
      return;
    }
    this.#rows.set(id, null);
    if (expected === JSON.stringify(row)) return;
    (JSON.parse(expected) as Json[]).forEach((source, index) => {
      if (JSON.stringify(source) === JSON.stringify(row[index])) return;
      this.#comparison.different.push({ key, column: this.columns[index]!.name, source, target: row[index] ?? null });
    });
  }

  unmatched(): Key[] {
    return [...this.#rows].filter(([, row]) => row !== null).map(([id]) => JSON.parse(id) as Key);
  }
}
