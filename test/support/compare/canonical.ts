// Cassandra and PostgreSQL each print a value as JSON in their own way. This brings both to one spelling.
// A text that it does not recognise stays as it is, so it shows up as a difference.
import { isIPv6, SocketAddress } from 'node:net';
import { quote } from '../names.ts';
import type { Type } from './columns.ts';

/** JSON with each number as its text, so that no digit is lost. */
export type Json = string | boolean | null | Json[] | { [key: string]: Json };

export function parseJson(text: string): Json {
  const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(text.replace(stringOrNumber, (token) => (token.startsWith('"') ? token : `"${token}"`)));
}

export function canonical(value: Json, type: Type, nested = false): Json {
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'string') return scalar(value, type.name, nested);
  const inner = (item: Json | undefined, index: number) =>
    canonical(item ?? null, type.parameters[index] ?? type, true);

  if (type.name === 'map') {
    const scalarKeys = type.parameters[0]!.parameters.length === 0;
    const entries = Array.isArray(value)
      ? (value as Json[][])
      : Object.entries(value).map(([key, item]) => [scalarKeys ? key : parseJson(key), item]);
    // jsonb keeps an object's keys in an order of its own.
    const pairs = entries.map(([key, item]) => [inner(key, 0), inner(item, 1)]);
    return pairs.sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
  }
  if (Array.isArray(value)) return value.map((item, at) => inner(item, type.name === 'tuple' ? at : 0));
  if (type.fields?.length !== Object.keys(value).length) return value;
  // Cassandra puts quotes around a field name that is not in lower case.
  return Object.fromEntries(type.fields.map((field, at) => [field, inner(value[field] ?? value[quote(field)], at)]));
}

function scalar(text: string, type: string, nested: boolean): string {
  switch (type) {
    case 'decimal':
      return withoutExponent(text);
    case 'float':
    case 'double': {
      const number = type === 'float' ? Math.fround(Number(text)) : Number(text);
      if (text === '' || Number.isNaN(number)) return text;
      // jsonb has no negative zero.
      return Object.is(number, -0) && !nested ? '-0' : String(number);
    }
    case 'timestamp':
      return withoutTrailingZeros(text.replace(' ', 'T').replace(/(Z|\+00:00)$/, ''));
    case 'time':
      return withoutTrailingZeros(text);
    case 'blob':
      return text.replace(/^\\x/, '0x');
    case 'inet':
      return isIPv6(text) ? new SocketAddress({ address: text, family: 'ipv6' }).address : text;
    case 'duration':
      return duration(text);
    default:
      return text;
  }
}

const withoutTrailingZeros = (time: string) => time.replace(/(\.\d*[1-9])0+$|\.0+$/, '$1');

/** Keeps the scale: 1.50 is not 1.5. */
function withoutExponent(text: string): string {
  const [, sign, whole, fraction = '', exponent] = /^(-?)(\d+)(?:\.(\d+))?E([+-]?\d+)$/i.exec(text) ?? [];
  if (whole === undefined) return text;
  const scale = fraction.length - Number(exponent);
  if (scale <= 0) return `${sign}${BigInt(whole + fraction + '0'.repeat(-scale))}`;
  const digits = (whole + fraction).padStart(scale + 1, '0');
  return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

const durationUnits: Record<string, [part: 0 | 1 | 2, size: bigint]> = {
  y: [0, 12n],
  mo: [0, 1n],
  d: [1, 1n],
  h: [2, 3_600_000_000_000n],
  m: [2, 60_000_000_000n],
  s: [2, 1_000_000_000n],
  ms: [2, 1_000_000n],
  us: [2, 1000n],
  ns: [2, 1n],
};

/** Reads Cassandra's `-1y2mo3d4h5ms` and ISO 8601, whose sign may lead the whole or each part. */
function duration(text: string): string {
  const [, sign, iso, rest] = /^(-?)(P?)(.*)$/s.exec(text)!;
  const terms = iso
    ? rest!
        .replace(/^([^T]*)M/, '$1mo')
        .replace('T', '')
        .toLowerCase()
    : rest!;
  const term = /(-?\d+)(?:\.(\d+))?(y|mo|d|h|ms|m|s|us|ns)/g;
  if (terms.replace(term, '') !== '') return text;
  const parts: [bigint, bigint, bigint] = [0n, 0n, 0n];
  for (const [, whole, fraction = '', unit] of terms.matchAll(term)) {
    const [part, size] = durationUnits[unit!]!;
    parts[part] += ((sign ? -1n : 1n) * BigInt(whole! + fraction) * size) / 10n ** BigInt(fraction.length);
  }
  return `${parts[0]} months ${parts[1]} days ${parts[2]} ns`;
}
