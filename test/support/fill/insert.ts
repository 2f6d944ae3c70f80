import type { Keyspace } from '../keyspace.ts';
import { quote } from '../names.ts';

/** Enough to keep one node busy. */
const batchesInFlight = 4;
const batchRows = 100;
/** Far below the size of a commit log segment, which bounds a mutation. */
const batchBytes = 1024 * 1024;

/** Inserts many rows, all with the columns of the first, in unlogged batches. `rows` is best a generator. */
export async function insertRows(keyspace: Keyspace, table: string, rows: Iterable<Record<string, unknown>>) {
  const batches = inBatches(table, rows);
  const send = async () => {
    for (const batch of batches)
      await keyspace.client.batch(batch, { prepare: true, logged: false, isIdempotent: true });
  };
  await Promise.all(Array.from({ length: batchesInFlight }, send));
}

function* inBatches(table: string, rows: Iterable<Record<string, unknown>>) {
  let query: string | undefined;
  let batch: { query: string; params: unknown[] }[] = [];
  let bytes = 0;
  for (const row of rows) {
    const params = Object.values(row);
    query ??= `INSERT INTO ${quote(table)} (${Object.keys(row).map(quote).join()}) VALUES (${params.map(() => '?').join()})`;
    batch.push({ query, params });
    for (const value of params) bytes += typeof value === 'string' || Buffer.isBuffer(value) ? value.length : 8;
    if (batch.length === batchRows || bytes >= batchBytes) {
      yield batch;
      batch = [];
      bytes = 0;
    }
  }
  if (batch.length > 0) yield batch;
}
