import type { Random } from '../../support/fill/random.ts';
import { quote } from '../../support/names.ts';
import { SCALARS, type RandomType, type RandomValue } from './random-scalars.ts';

const NULL: RandomValue = { literal: 'null', sql: null, json: 'null' };

/** Sometimes of zero bytes, which `emptyValue: ToNull` turns into null. */
function valueOrEmpty(type: RandomType, random: Random): RandomValue {
  return type.takesEmpty && random.below(12) === 0 ? { ...NULL, literal: `blobAs${type.cql}(0x)` } : type.value(random);
}

export function anyValue(type: RandomType, random: Random): RandomValue {
  return random.below(8) === 0 ? NULL : valueOrEmpty(type, random);
}

export function valueOtherThan(literals: string[], type: RandomType, random: Random): RandomValue {
  const value = type.value(random);
  return literals.includes(value.literal) ? valueOtherThan(literals, type, random) : value;
}

const join = (values: RandomValue[], part: 'literal' | 'json') => values.map((value) => value[part]).join(', ');
const asJson = (literal: string, json: string): RandomValue => ({ literal, sql: json, json });

function sequence(element: RandomType, values: RandomValue[], brackets: string): RandomValue {
  const json = `[${join(values, 'json')}]`;
  const items = values.map(({ sql }) => (sql === null ? 'NULL' : `"${sql.replace(/["\\]/g, '\\$&')}"`));
  const literal = `${brackets[0]}${join(values, 'literal')}${brackets[1]}`;
  return { literal, json, sql: element.scalar ? `{${items.join(',')}}` : json };
}

/** In Cassandra's order. Where the test does not know that order, there is just one. */
function sortedAndDistinct(values: RandomValue[]): RandomValue[] {
  if (values[0]?.rank === undefined) return values.slice(0, 1);
  return [...new Map(values.map((value) => [value.rank, value])).values()].sort((a, b) => (a.rank! < b.rank! ? -1 : 1));
}

function mapOf(key: RandomType, value: RandomType, keys: RandomValue[], random: Random): RandomValue {
  const entries = keys.map((one) => [one, valueOrEmpty(value, random)] as const);
  const literal = `{${entries.map(([k, v]) => `${k.literal}: ${v.literal}`).join(', ')}}`;
  if (!key.scalar) return asJson(literal, `[${entries.map(([k, v]) => `[${k.json}, ${v.json}]`).join(', ')}]`);
  const name = (json: string) => (json.startsWith('"') ? json : `"${json.replace(/e(?=\d)/, 'e+')}"`);
  return asJson(literal, `{${entries.map(([k, v]) => `${name(k.json)}: ${v.json}`).join(', ')}}`);
}

/** Makes random types, and collects the statements for the user types among them. */
export class RandomTypes {
  readonly statements: string[] = [];
  readonly #random: Random;
  /** Each user type is a schema change, and those are slow. */
  #userTypesLeft = 4;

  constructor(random: Random) {
    this.#random = random;
  }

  /** Cassandra cannot order durations, so `ordered` types hold none. */
  type(depth: number, { ordered = false, frozen = true } = {}): RandomType {
    const random = this.#random;
    const inner = (mustOrder = ordered) => this.type(random.below(depth), { ordered: mustOrder });
    const kinds = ['list', 'set', 'map', 'vector', 'tuple', ...(this.#userTypesLeft > 0 ? ['udt'] : [])];
    switch (depth === 0 ? 'scalar' : random.pick(kinds)) {
      case 'list':
        return collection('list', inner(), frozen);
      case 'set':
        return collection('set', inner(true), frozen);
      case 'map':
        return map(inner(true), inner(), frozen);
      case 'vector':
        return vector(inner(), 1 + random.below(3));
      case 'tuple':
        return tuple(Array.from({ length: 1 + random.below(3) }, () => inner()));
      case 'udt': {
        const name = ['settings', 'listing', 'Mixed Case', 'map_of'][--this.#userTypesLeft]!;
        const fields = ['a', 'B b', 'é'].map((field) => ({ name: field, type: inner() }));
        const declared = fields.map((field) => `${quote(field.name)} ${field.type.cql}`);
        this.statements.push(`CREATE TYPE ${quote(name)} (${declared.join(', ')})`);
        return userType(name, fields);
      }
      default:
        return random.pick(SCALARS.filter(({ cql }) => !ordered || cql !== 'duration'));
    }
  }
}

/** A collection that is not frozen is never empty: it would read as null. */
const size = (random: Random, frozen: boolean) => ({ length: frozen ? random.below(4) : 1 + random.below(3) });
const freeze = (cql: string, frozen: boolean) => (frozen ? `frozen<${cql}>` : cql);
const sequenceType = (element: RandomType) => (element.scalar ? `${element.sql}[]` : 'jsonb');

function collection(kind: 'list' | 'set', element: RandomType, frozen: boolean): RandomType {
  return {
    cql: freeze(`${kind}<${element.cql}>`, frozen),
    sql: sequenceType(element),
    scalar: false,
    value(random) {
      if (kind === 'list')
        return sequence(
          element,
          Array.from(size(random, frozen), () => valueOrEmpty(element, random)),
          '[]',
        );
      return sequence(element, sortedAndDistinct(Array.from(size(random, frozen), () => element.value(random))), '{}');
    },
  };
}

function map(key: RandomType, value: RandomType, frozen: boolean): RandomType {
  return {
    cql: freeze(`map<${key.cql}, ${value.cql}>`, frozen),
    sql: 'jsonb',
    scalar: false,
    value: (random) =>
      mapOf(key, value, sortedAndDistinct(Array.from(size(random, frozen), () => key.value(random))), random),
  };
}

export function vector(element: RandomType, length: number): RandomType {
  // Cassandra takes no element of zero bytes in a vector.
  const filled = (random: Random) => valueOtherThan(["''", '0x'], element, random);
  return {
    cql: `vector<${element.cql}, ${length}>`,
    sql: sequenceType(element),
    scalar: false,
    value: (random) =>
      sequence(
        element,
        Array.from({ length }, () => filled(random)),
        '[]',
      ),
  };
}

function tuple(elements: RandomType[]): RandomType {
  return {
    cql: `frozen<tuple<${elements.map(({ cql }) => cql).join(', ')}>>`,
    sql: 'jsonb',
    scalar: false,
    value(random) {
      // The last elements may be left out.
      const given = elements.slice(0, 1 + random.below(elements.length + 1)).map((type) => anyValue(type, random));
      const all = elements.map((_, at) => given[at] ?? NULL);
      return asJson(`(${join(given, 'literal')})`, `[${join(all, 'json')}]`);
    },
  };
}

function userType(name: string, fields: { name: string; type: RandomType }[]): RandomType {
  return {
    cql: `frozen<${quote(name)}>`,
    sql: 'jsonb',
    scalar: false,
    value(random) {
      const values = fields.map((field) => [field.name, anyValue(field.type, random)] as const);
      return asJson(
        `{${values.map(([field, { literal }]) => `${quote(field)}: ${literal}`).join(', ')}}`,
        `{${values.map(([field, { json }]) => `"${field}": ${json}`).join(', ')}}`,
      );
    },
  };
}
