import type { Keyspace } from '../keyspace.ts';
import { insertRows } from './insert.ts';
import { Random } from './random.ts';
import * as wire from './wire.ts';

const schema = [
  'CREATE TYPE address (street text, city text, postcode text)',
  'CREATE TYPE line_item (sku text, quantity int, price decimal)',
  `CREATE TABLE customers (
    id uuid PRIMARY KEY, email text, joined date, address frozen<address>, interests set<text>, settings map<text, text>)`,
  'CREATE TABLE products (sku text PRIMARY KEY, title text, price decimal, weight_kg float, sizes list<int>)',
  `CREATE TABLE orders (
    customer uuid, placed timestamp, id uuid, tier text STATIC, status text, total decimal, items list<frozen<line_item>>,
    PRIMARY KEY (customer, placed, id)) WITH CLUSTERING ORDER BY (placed DESC, id ASC)`,
  `CREATE TABLE page_views (
    customer uuid, day date, id timeuuid, path text, client inet, load_ms int, PRIMARY KEY ((customer, day), id))`,
];

/**
 * Creates, fills and flushes a web shop's four tables, with collections, UDTs and a static column.
 * Each customer has 5 orders and 20 page views, and there are 500 products.
 */
export async function fillShop(keyspace: Keyspace, { customers = 200, seed = 1 } = {}): Promise<void> {
  for (const statement of schema) await keyspace.cql(statement);
  const random = new Random(seed);
  const ids = Array.from({ length: customers }, () => random.uuid());
  await insertRows(
    keyspace,
    'customers',
    ids.map((id, index) => customer(random, id, index)),
  );
  await insertRows(
    keyspace,
    'products',
    Array.from({ length: 500 }, (_, index) => product(random, index)),
  );
  await insertRows(keyspace, 'orders', orders(random, ids));
  await insertRows(keyspace, 'page_views', pageViews(random, ids));
  await keyspace.flush();
}

const sometime = (random: Random) => Date.UTC(2025, 0) + random.below(365 * 86_400_000);

function customer(random: Random, id: Buffer, index: number) {
  return {
    id,
    email: `customer${index}@example.com`,
    joined: wire.date(sometime(random)),
    address: {
      street: `${1 + random.below(200)} ${random.pick(['Mill', 'Station', 'Park'])} Road`,
      city: random.pick(['Lisbon', 'Kraków', 'Osaka', 'Toronto']),
      postcode: String(10_000 + random.below(90_000)),
    },
    interests: [random.pick(['books', 'cycling', 'garden']), random.pick(['music', 'tools', 'travel'])],
    settings: { language: random.pick(['en', 'pl', 'ja', 'pt']), newsletter: random.pick(['weekly', 'never']) },
  };
}

function product(random: Random, index: number) {
  return {
    sku: `SKU-${index}`,
    title: random.words(3),
    price: wire.decimal(99 + random.below(20_000), 2),
    weight_kg: random.below(5000) / 1000,
    sizes: [36, 38, 40, 42].slice(random.below(4)),
  };
}

function* orders(random: Random, customers: Buffer[]) {
  for (const customer of customers) {
    const tier = random.pick(['basic', 'plus']);
    for (let order = 0; order < 5; order++) {
      const lines = Array.from({ length: 1 + random.below(3) }, () => ({
        sku: `SKU-${random.below(500)}`,
        quantity: 1 + random.below(4),
        cents: 99 + random.below(20_000),
      }));
      const totalCents = lines.reduce((sum, line) => sum + line.quantity * line.cents, 0);
      yield {
        customer,
        placed: wire.bigint(sometime(random)),
        id: random.uuid(),
        tier,
        status: random.pick(['open', 'shipped', 'returned']),
        total: wire.decimal(totalCents, 2),
        items: lines.map(({ cents, ...line }) => ({ ...line, price: wire.decimal(cents, 2) })),
      };
    }
  }
}

function* pageViews(random: Random, customers: Buffer[]) {
  for (const customer of customers) {
    const day = wire.date(sometime(random));
    const client = Buffer.from([203, 0, 113, random.below(256)]);
    for (let view = 0; view < 20; view++) {
      const path = `/products/SKU-${random.below(500)}`;
      yield { customer, day, id: random.uuid(1), path, client, load_ms: random.below(900) };
    }
  }
}
