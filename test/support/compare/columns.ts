import type { Keyspace } from '../keyspace.ts';

/** A CQL type. Only a UDT has `fields`, the names that go with its `parameters`. */
export interface Type {
  name: string;
  parameters: Type[];
  fields?: string[];
}

export interface Column {
  name: string;
  kind: 'partition_key' | 'clustering' | 'static' | 'regular';
  type: Type;
}

type Udts = Map<string, { fields: string[]; types: string[] }>;

/** A table's columns, its key first. */
export async function readColumns(source: Keyspace, table: string): Promise<Column[]> {
  const types = await source.cql('SELECT * FROM system_schema.types WHERE keyspace_name = ?', [source.name]);
  const udts: Udts = new Map(types.map((row) => [row.type_name, { fields: row.field_names, types: row.field_types }]));
  const query = 'SELECT * FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?';
  const rows = await source.cql(query, [source.name, table]);
  if (rows.length === 0) throw new Error(`The source has no table ${table}`);
  const kinds = ['partition_key', 'clustering', 'static', 'regular'];
  return rows
    .sort((a, b) => kinds.indexOf(a.kind) - kinds.indexOf(b.kind) || a.position - b.position)
    .map((row) => ({ name: row.column_name, kind: row.kind, type: parseType(row.type, udts) }));
}

function parseType(text: string, udts: Udts): Type {
  const tokens = [...(text.match(/"(?:[^"]|"")*"|'[^']*'|\w+|[<>]/g) ?? [])];
  const next = (): Type => {
    const name = tokens.shift()!;
    const parameters: Type[] = [];
    if (tokens[0] === '<') {
      tokens.shift();
      while (tokens.at(0) !== '>') parameters.push(next());
      tokens.shift();
    }
    if (name === 'frozen') return parameters[0]!;
    const udt = udts.get(name.replace(/^"|"$/g, '').replaceAll('""', '"'));
    if (!udt || parameters.length > 0) return { name, parameters };
    return { name: 'udt', parameters: udt.types.map((type) => parseType(type, udts)), fields: udt.fields };
  };
  return next();
}
