import { addNanos, civilDate, daysOf, padded, parseOffset, type Instant } from './instant.ts';
import { instantOfLocal, type Zone } from './zone.ts';

/** A Java date pattern, in English and with the letters that data formats use. */
export interface DatePattern {
  /** Whether its text tells the day, and the hour if it has one. Otherwise it can only be written. */
  readable: boolean;
  format(instant: Instant, zone: Zone): string;
  parse(text: string, zone: Zone): Instant | undefined;
}

type Field =
  'year' | 'month' | 'day' | 'weekday' | 'hour' | 'clockHour' | 'afternoon' | 'minute' | 'second' | 'nano' | 'offset';

interface Piece {
  field: Field;
  matches: string;
  print: (value: number) => string;
  read: (text: string) => number;
}

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const TWO_DIGITS: Partial<Record<string, Field>> = {
  M: 'month',
  d: 'day',
  H: 'hour',
  h: 'clockHour',
  m: 'minute',
  s: 'second',
};

/** Gives a clause that says what is wrong, if something is. */
export function compilePattern(pattern: string): DatePattern | string {
  const parts: (Piece | string)[] = [];
  for (const [token, letter] of pattern.matchAll(/'(?:[^']|'')*'|([A-Za-z])\1*|[^]/g)) {
    if (token === "'") return 'has a quote that is not closed';
    const part = letter === undefined ? literal(token) : pieceFor(letter, token.length);
    if (part === undefined) return `uses ${token}, which is not supported`;
    parts.push(part);
  }

  const pieces = parts.filter((part) => typeof part !== 'string');
  const has = (field: Field): boolean => pieces.some((piece) => piece.field === field);
  const expression = parts.map((part) => (typeof part === 'string' ? escaped(part) : `(${part.matches})`));
  const matcher = new RegExp(`^${expression.join('')}$`);
  return {
    readable: has('year') && has('month') && has('day') && (has('hour') || has('clockHour') === has('afternoon')),
    format(instant, zone) {
      const fields = fieldsOf(instant, zone(instant));
      return parts.map((part) => (typeof part === 'string' ? part : part.print(fields[part.field]))).join('');
    },
    parse(text, zone) {
      const match = matcher.exec(text);
      if (!match) return undefined;
      return instantOf(
        pieces.map((piece, index) => [piece.field, piece.read(match[index + 1] ?? '')]),
        zone,
      );
    },
  };
}

function literal(token: string): string | undefined {
  if (token === "''") return "'";
  if (token.startsWith("'")) return token.slice(1, -1).replaceAll("''", "'");
  return '[]{}#\0'.includes(token) ? undefined : token;
}

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

function pieceFor(letter: string, count: number): Piece | undefined {
  const field = TWO_DIGITS[letter];
  if (field && count <= 2) {
    return { field, matches: count === 1 ? '\\d\\d?' : '\\d\\d', print: (value) => padded(value, count), read: Number };
  }
  if (letter === 'S' && count <= 9) {
    const print = (nanos: number): string => padded(nanos, 9).slice(0, count);
    return { field: 'nano', matches: `\\d{${count}}`, print, read: (text) => Number(text.padEnd(9, '0')) };
  }
  if (count > 4) return undefined;
  if (letter === 'y' || letter === 'u') return yearPiece(count);
  if (letter === 'M') return namePiece('month', MONTHS, 1, count);
  if (letter === 'E') return namePiece('weekday', WEEKDAYS, 0, count);
  if (letter === 'a') return namePiece('afternoon', ['AM', 'PM'], 0, count);
  return 'XxZ'.includes(letter) && count <= 3 ? offsetPiece(letter, count) : undefined;
}

function yearPiece(count: number): Piece {
  if (count === 2) {
    const print = (year: number): string => padded(Math.abs(year) % 100, 2);
    return { field: 'year', matches: '\\d\\d', print, read: (text) => 2000 + Number(text) };
  }
  const print = (year: number): string => (year < 0 ? '-' : '') + padded(Math.abs(year), count);
  return { field: 'year', matches: `\\d{${count},4}`, print, read: Number };
}

function namePiece(field: Field, fullNames: string[], first: number, count: number): Piece {
  const names = count === 4 ? fullNames : fullNames.map((name) => name.slice(0, 3));
  const print = (value: number): string => names[value - first] ?? '';
  return { field, matches: names.join('|'), print, read: (text) => names.indexOf(text) + first };
}

function offsetPiece(letter: string, count: number): Piece {
  const print = (seconds: number): string => {
    if (seconds === 0 && letter === 'X') return 'Z';
    const minutes = Math.floor(Math.abs(seconds) / 60);
    const hours = (seconds < 0 ? '-' : '+') + padded(Math.floor(minutes / 60), 2);
    if (letter !== 'Z' && count === 1 && minutes % 60 === 0) return hours;
    return hours + (letter !== 'Z' && count === 3 ? ':' : '') + padded(minutes % 60, 2);
  };
  return { field: 'offset', matches: 'Z|[+-]\\d\\d(?::?\\d\\d)?', print, read: (text) => parseOffset(text) ?? NaN };
}

function fieldsOf(instant: Instant, offset: number): Record<Field, number> {
  const { days, nanos } = addNanos(instant, offset * 1e9);
  const seconds = Math.floor(nanos / 1e9);
  const hour = Math.floor(seconds / 3600);
  return {
    ...civilDate(days),
    weekday: ((days % 7) + 11) % 7,
    hour,
    clockHour: hour % 12 || 12,
    afternoon: hour < 12 ? 0 : 1,
    minute: Math.floor(seconds / 60) % 60,
    second: seconds % 60,
    nano: nanos % 1e9,
    offset,
  };
}

function instantOf(read: [Field, number][], zone: Zone): Instant | undefined {
  const fields: Partial<Record<Field, number>> = Object.fromEntries(read);
  const { year = NaN, month = NaN, day = NaN, clockHour = 0, afternoon = 0, minute = 0, second = 0, nano = 0 } = fields;
  const { hour = (clockHour % 12) + afternoon * 12, offset } = fields;
  const days = daysOf({ year, month, day });
  if (days === undefined) return undefined;

  // Reading the fields back catches minute 61, a wrong weekday, and a field that is given twice and differs.
  const local = { days, nanos: (hour * 3600 + minute * 60 + second) * 1e9 + nano };
  const actual = { ...fieldsOf(local, 0), offset };
  if (read.some(([field, value]) => actual[field] !== value)) return undefined;
  return offset === undefined ? instantOfLocal(local, zone) : addNanos(local, -offset * 1e9);
}
