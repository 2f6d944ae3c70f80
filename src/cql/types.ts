export const SCALAR_KINDS = [
  'ascii',
  'bigint',
  'blob',
  'boolean',
  'counter',
  'date',
  'decimal',
  'double',
  'duration',
  'float',
  'inet',
  'int',
  'smallint',
  'text',
  'time',
  'timestamp',
  'timeuuid',
  'tinyint',
  'uuid',
  'varint',
] as const;

export type ScalarKind = (typeof SCALAR_KINDS)[number];

/** Plain data, so that a plan can hold it. `varchar` is `text`. */
export type CqlType =
  | { kind: ScalarKind }
  | { kind: 'custom'; className: string }
  | { kind: 'list' | 'set'; element: CqlType; frozen: boolean }
  | { kind: 'map'; key: CqlType; value: CqlType; frozen: boolean }
  | { kind: 'vector'; element: CqlType; dimensions: number }
  | { kind: 'tuple'; elements: CqlType[] }
  | { kind: 'udt'; name: string; fields: { name: string; type: CqlType }[]; frozen: boolean };
