import type { Keyspace } from '../keyspace.ts';
import { quote } from '../names.ts';
import { insertRows } from './insert.ts';
import { Random } from './random.ts';
import * as wire from './wire.ts';

export interface TransactionsOptions {
  rows: number;
  table?: string;
  rowsPerPartition?: number;
  /** Default: the table's name. Filling again with another seed adds other partitions. */
  seed?: number | string;
}

/** Creates, fills and flushes a table of 20 mixed scalar columns and about 330 bytes a row, the benchmark's table. */
export async function fillTransactions(keyspace: Keyspace, options: TransactionsOptions): Promise<void> {
  const { rows, table = 'transactions', rowsPerPartition = 20, seed = table } = options;
  await keyspace.cql(`
    CREATE TABLE IF NOT EXISTS ${quote(table)} (
      account uuid, posted timestamp, id timeuuid,
      amount decimal, balance decimal, currency ascii, status text, merchant text, description text, reference text,
      category int, branch smallint, sequence bigint, rate double, risk float, cleared boolean,
      value_date date, origin inet, signature blob, note text,
      PRIMARY KEY (account, posted, id)
    ) WITH CLUSTERING ORDER BY (posted DESC, id ASC)`);
  await insertRows(keyspace, table, transactions(new Random(seed), rows, rowsPerPartition));
  await keyspace.flush();
}

function* transactions(random: Random, rows: number, rowsPerPartition: number) {
  let account = random.uuid();
  for (let sequence = 0; sequence < rows; sequence++) {
    if (sequence % rowsPerPartition === 0) account = random.uuid();
    const posted = Date.UTC(2024, 0) + random.below(365 * 86_400_000);
    yield {
      account,
      posted: wire.bigint(posted),
      id: random.uuid(1),
      amount: wire.decimal(random.below(200_000) - 100_000, 2),
      balance: wire.decimal(random.below(1e9), 2),
      currency: random.pick(['EUR', 'USD', 'GBP', 'JPY']),
      status: random.pick(['pending', 'settled', 'reversed']),
      merchant: random.words(2),
      description: random.words(10),
      reference: random.bytes(8).toString('hex'),
      category: random.below(10_000),
      branch: random.below(500),
      sequence: wire.bigint(sequence),
      rate: random.below(2e9) / 1e9,
      risk: random.below(1000) / 1000,
      cleared: random.below(4) > 0,
      value_date: wire.date(posted),
      origin: random.bytes(4),
      signature: random.bytes(32),
      note: random.below(2) ? random.words(4) : '',
    };
  }
}
