import type { Origin, Representation } from '../codec/mapping.ts';
import type { SourceColumn } from '../cql/table.ts';
import { formatType, type CqlType } from '../cql/types.ts';
import type { ColumnEntry, TableEntry } from '../spec/tables.ts';
import { quoted, type Report } from './report.ts';
import { isKey, type Selection } from './selection.ts';

/** A value that the entry wants in the target, before it is known which table and type it will meet there. */
export interface Field {
  /** The target column that is asked for. */
  name: string;
  origin: Origin;
  /** The column that it is read from. A constant has none. */
  source?: SourceColumn;
  /** What the value is once it is transformed. A created column gets this type's default. */
  valueType: CqlType;
  /** The manifest's `type`. */
  typeName?: string;
  /** For messages: what the value is. */
  description: string;
}

type Value = Omit<Field, 'name' | 'typeName'>;

const TEXT: CqlType = { kind: 'text' };
const TIMESTAMP: CqlType = { kind: 'timestamp' };

/** The source's columns in their order, renamed and skipped as the entry says, and then those that it adds. */
export function planFields(entry: TableEntry, selection: Selection, now: Date, report: Report): Field[] {
  const exceptions = new Map<SourceColumn, ColumnEntry[]>();
  const additions: [ColumnEntry, string][] = [];
  for (const [at, column] of (entry.columns ?? []).entries()) {
    const source = column.source === undefined ? undefined : selection.column(column.source, `columns[${at}].source`);
    if (source) exceptions.set(source, [...(exceptions.get(source) ?? []), column]);
    if (column.source === undefined) additions.push([column, `columns[${at}]`]);
  }

  const exploded = explodedFields(entry, selection, report);
  const copied = selection.table.columns.flatMap((source) => {
    const replaced = source === exploded[0]?.source && !isKey(source);
    const wishes = exceptions.get(source) ?? (replaced ? [] : [{}]);
    return copiedFields(source, wishes, selection, report);
  });
  const added = additions.flatMap(([column, setting]) => {
    if (exploded.some((field) => retypes(column, field.name))) return [];
    const value = addedValue(column, setting, selection, now, report);
    if (!value) return [];
    if (column.target !== undefined) return [{ ...value, name: column.target, typeName: column.type }];
    report.problem('InvalidMapping', `${value.description} goes to no column. Set ${setting}.target.`);
    return [];
  });
  return [...copied, ...exploded, ...added];
}

/** Whether the field is a copy of a column of the primary key, or the key of an exploded map. */
export function identifiesRow({ origin, source }: Field): boolean {
  return origin.kind === 'mapKey' || (origin.kind === 'cell' && source !== undefined && isKey(source));
}

function copiedFields(source: SourceColumn, wishes: ColumnEntry[], selection: Selection, report: Report): Field[] {
  const kept = wishes.filter((wish) => wish.skip !== true);
  if (kept.length > 0 && kept.length < wishes.length) {
    report.problem('InvalidMapping', `columns both skips and copies ${describe(source)}. Remove one of the entries.`);
  }
  return kept.map((wish) => {
    const representation = representationOf(wish);
    if (wish.ifEmpty !== undefined && source.type.kind !== 'timestamp') {
      report.problem('InvalidMapping', `${describe(source)} is not a timestamp. Remove its ifEmpty from columns.`);
    }
    return {
      name: wish.target ?? source.name,
      origin: {
        kind: 'cell',
        selector: selection.select(source, 'value'),
        ...(representation && { representation }),
        ...(wish.ifEmpty !== undefined && { ifEmptyEpochMs: Date.parse(wish.ifEmpty) }),
      },
      source,
      valueType: representation ? otherSide(source.type, representation) : source.type,
      typeName: wish.type,
      description: describe(source),
    };
  });
}

function representationOf({ as, format, zone = 'UTC' }: ColumnEntry): Representation | undefined {
  if (format !== undefined) return { kind: 'pattern', format, zone };
  if (as === undefined) return undefined;
  return { kind: as === 'Utf8' ? 'utf8' : 'epochMillis' };
}

/** A representation works both ways: text becomes the blob or timestamp that it stands for, and those become text. */
function otherSide(type: CqlType, representation: Representation): CqlType {
  if (type.kind === 'blob' || type.kind === 'timestamp') return TEXT;
  return representation.kind === 'utf8' ? { kind: 'blob' } : TIMESTAMP;
}

function explodedFields({ explode, columns }: TableEntry, selection: Selection, report: Report): Field[] {
  const source = explode && selection.column(explode.column, 'explode.column');
  if (!explode || !source) return [];
  if (source.type.kind !== 'map') {
    report.problem('InvalidMapping', `${describe(source)} is not a map. Name a map in explode.column.`);
    return [];
  }
  report.notice(`a row whose map ${quoted(source.name)} is empty has nothing to explode, and is left out.`);
  const field = (name: string, kind: 'mapKey' | 'mapValue', valueType: CqlType): Field => ({
    name,
    origin: { kind, selector: selection.select(source, 'value') },
    source,
    valueType,
    typeName: columns?.find((column) => retypes(column, name))?.type,
    description: `the ${kind === 'mapKey' ? 'keys' : 'values'} of ${describe(source)}`,
  });
  return [field(explode.key, 'mapKey', source.type.key), field(explode.value, 'mapValue', source.type.value)];
}

/** Whether the entry says no more than the type of a column that `explode` fills. */
function retypes({ target, type, ...rest }: ColumnEntry, name: string): boolean {
  return target === name && type !== undefined && Object.keys(rest).length === 0;
}

function addedValue(
  column: ColumnEntry,
  setting: string,
  selection: Selection,
  now: Date,
  report: Report,
): Value | undefined {
  if (column.constant !== undefined) {
    const origin: Origin = { kind: 'constant', text: column.constant };
    return { origin, valueType: TEXT, description: `the constant of ${setting}` };
  }
  if (column.loadTime === true) {
    return {
      origin: { kind: 'constant', text: now.toISOString() },
      valueType: TIMESTAMP,
      description: 'the load time',
    };
  }
  if (column.writetime !== undefined) return timeValue('writetime', column.writetime, setting, selection);
  if (column.ttl !== undefined) return timeValue('ttl', column.ttl, setting, selection);
  if (column.extract) {
    const { property } = column.extract;
    const source = selection.column(column.extract.column, `${setting}.extract.column`);
    if (!source) return undefined;
    const origin: Origin = { kind: 'jsonProperty', selector: selection.select(source, 'value'), property };
    return { origin, source, valueType: TEXT, description: `property ${quoted(property)} of ${describe(source)}` };
  }
  const remedy = 'Give it one of source, constant, loadTime, writetime, ttl and extract';
  report.problem('InvalidMapping', `${setting} does not say what fills its column. ${remedy}.`);
  return undefined;
}

function timeValue(part: 'writetime' | 'ttl', name: string, setting: string, selection: Selection): Value | undefined {
  const source = selection.timedColumn(name, `${setting}.${part}`);
  if (!source) return undefined;
  const kind = part === 'ttl' ? 'expiry' : 'writetime';
  const origin: Origin = { kind, selector: selection.select(source, part) };
  return { origin, source, valueType: TIMESTAMP, description: `the ${kind} of column ${quoted(source.name)}` };
}

function describe(column: SourceColumn): string {
  return `column ${quoted(column.name)} (${formatType(column.type)})`;
}
