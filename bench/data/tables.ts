export const KEYSPACE = 'bench';
export const CREATE_TYPE = `CREATE TYPE IF NOT EXISTS ${KEYSPACE}.address (street text, city text, code int)`;

export type Shape = 'mixed' | 'narrow' | 'wide' | 'skewed';

export interface Table {
  name: string;
  shape: Shape;
  rows: number;
}

const many = (count: number, prefix: string, type: string) =>
  Array.from({ length: count }, (_, index) => `${prefix}${index} ${type}`);

const mixed = {
  columns: (
    'account uuid, posted timestamp, id timeuuid, amount decimal, balance decimal, currency ascii, status text, ' +
    'merchant text, description text, reference text, category int, branch smallint, sequence bigint, rate double, ' +
    'risk float, cleared boolean, value_date date, origin inet, signature blob, note text'
  ).split(', '),
  key: 'account, posted, id',
  order: 'posted DESC, id ASC',
};

const byPosition = { key: 'account, position', order: 'position ASC' };

/** Each begins with the partition key `account uuid`. WriteTable.java chooses the other values by name or by type. */
const definitions: Record<Shape, typeof mixed> = {
  mixed,
  skewed: mixed,
  narrow: { columns: ['account uuid', 'position int', 'posted timestamp', 'rate double'], ...byPosition },
  wide: {
    columns: [
      ...['account uuid', 'position int'],
      ...many(40, 'label', 'text'),
      ...many(20, 'count', 'int'),
      ...many(10, 'total', 'bigint'),
      ...many(8, 'ratio', 'double'),
      ...many(6, 'seen', 'timestamp'),
      ...many(4, 'price', 'decimal'),
      ...many(3, 'tags', 'list<text>'),
      ...many(2, 'codes', 'set<int>'),
      ...many(3, 'attributes', 'map<text, text>'),
      ...many(2, 'address', 'frozen<address>'),
    ],
    ...byPosition,
  },
};

export function tableOf(shape: Shape, rows: number): Table {
  return { name: `${shape}_${Math.ceil(rows)}`, shape, rows: Math.ceil(rows) };
}

/** The table of a shape that goes with so many mixed rows, and takes about as long to copy. */
export function scaledTable(shape: Shape, mixedRows: number): Table {
  return tableOf(shape, { mixed: mixedRows, skewed: mixedRows, narrow: mixedRows * 2, wide: mixedRows / 10 }[shape]);
}

export function columnsOf({ shape }: Table): string[] {
  return definitions[shape].columns;
}

export function createTableCql({ name, shape }: Table): string {
  const { columns, key, order } = definitions[shape];
  return `CREATE TABLE ${KEYSPACE}.${name} (${columns.join(', ')}, PRIMARY KEY (${key})) WITH CLUSTERING ORDER BY (${order})`;
}
