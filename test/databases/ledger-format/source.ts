import { insertRows } from '../../support/fill/insert.ts';
import { freshKeyspace, type Keyspace } from '../../support/keyspace.ts';

export const EVENTS = 240;
export const NOTES = 10;
export const MIGRATION = { name: 'half-finished' };
export const SPEC = { badRows: { accept: true }, workers: { max: 1, streams: 2 } };

/** The source that the dumps were made from. It must stay as it is for as long as they do. */
export async function dumpedSource(): Promise<Keyspace> {
  const source = await freshKeyspace();
  await source.cql('CREATE TABLE events (day int, n int, what text, PRIMARY KEY (day, n))');
  await source.cql('CREATE TABLE notes (id int PRIMARY KEY, body text)');
  const events = Array.from({ length: EVENTS }, (_, n) => ({ day: n % 4, n, what: `event ${n}` }));
  await insertRows(source, 'events', events);
  // PostgreSQL cannot hold the first of these, so the ledger has a reject.
  const notes = Array.from({ length: NOTES }, (_, id) => ({ id, body: id === 0 ? 'nul \0' : `note ${id}` }));
  await insertRows(source, 'notes', notes);
  return source;
}

/** What sets this keyspace apart from another with the same rows, by the placeholder that stands for it in a dump. */
export async function identityOf(source: Keyspace): Promise<[placeholder: string, value: string][]> {
  const tables = await source.cql('SELECT table_name, id FROM system_schema.tables WHERE keyspace_name = ?', [
    source.name,
  ]);
  return [
    ['<keyspace>', source.name],
    ...tables.map(({ table_name, id }): [string, string] => [`<id of ${table_name}>`, String(id)]),
  ];
}
