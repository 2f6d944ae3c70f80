// Each value is made twice over: as a literal for Cassandra, and as the text that the target must hold.
import type { Random } from '../../support/fill/random.ts';

export interface RandomValue {
  literal: string;
  /** Input for the column's own type. */
  sql: string | null;
  json: string;
  /** Its place in Cassandra's order, for the types where that is simple. */
  rank?: bigint;
}

export interface RandomType {
  cql: string;
  sql: string;
  scalar: boolean;
  /** Whether Cassandra takes a value of zero bytes that is not text or a blob. */
  takesEmpty?: boolean;
  value(random: Random): RandomValue;
}

const number = (text: string, rank?: bigint): RandomValue => ({ literal: text, sql: text, json: text, rank });
const string = (literal: string, text: string, sql = text, rank?: bigint): RandomValue => ({
  literal,
  sql,
  json: JSON.stringify(text),
  rank,
});
const pad = (value: bigint | number, digits: number) => String(value).padStart(digits, '0');

/** Of any size up to `bits`, and often one of the two extremes. */
function whole(random: Random, bits: number): bigint {
  const limit = 2n ** BigInt(bits - 1);
  const any = BigInt.asIntN(1 + random.below(bits), BigInt(`0x${random.bytes(32).toString('hex')}`));
  return random.pick([-limit, limit - 1n, any, any, any, any]);
}

const integer = (bits: number) => (random: Random) => {
  const value = whole(random, bits);
  return number(String(value), value);
};

/** Few enough digits to be the shortest form of the float that they name. */
const floating = (digits: number, maxExponent: number, extremes: string[]) => (random: Random) => {
  const mantissa = `${random.pick(['', '-'])}${1 + random.below(9)}.${random.below(10 ** (digits - 1))}`;
  const any = `${mantissa}e${random.below(2 * maxExponent) - maxExponent}`;
  const text = random.pick([any, any, mantissa, random.pick([...extremes, 'NaN', 'Infinity', '-Infinity'])]);
  return /\d/.test(text) ? number(String(Number(text)).replace('e+', 'e')) : string(text, text);
};

const text = (alphabet: string[]) => (random: Random) => {
  const length = random.pick([0, 1, 5, 20, 20, 90]);
  const value = Array.from({ length }, () => random.pick(alphabet)).join('');
  return string(`'${value.replaceAll("'", "''")}'`, value);
};
const ascii = 'abcXYZ019 \'"\\{},\n\t\x01\x7f'.split('');

/** PostgreSQL has no year 0 and no signed years. */
const forPostgres = (iso: string) =>
  iso.replace(/^([+-]?\d+)(.*)/, (_, year: string, rest: string) =>
    Number(year) > 0 ? pad(Number(year), 4) + rest : `${pad(1 - Number(year), 4)}${rest} BC`,
  );

/** Dates before 4714 BC are clamped. */
function instant(random: Random, unitMs: number) {
  const span = random.pick([2e12, 2e12, 2e14, 8e15]) / unitMs;
  const units = Math.floor((random.below(2 ** 40) / 2 ** 39 - 1) * span);
  const iso = new Date(units * unitMs).toISOString().slice(0, unitMs === 1 ? undefined : -14);
  return { units, iso, sql: units * unitMs < -210_866_803_200_000 ? '-infinity' : forPostgres(iso) };
}

function time(random: Random) {
  const seconds = random.below(86_400);
  const clock = `${new Date(seconds * 1000).toISOString().slice(11, 19)}.${pad(random.below(1e9), 9)}`;
  return string(`'${clock}'`, clock, clock.slice(0, -3));
}

function duration(random: Random) {
  const [y, mo, d, h, m, s] = [1000, 11, 100_000, 10_000, 59, 59].map((max) => 1 + random.below(max));
  const nanos = pad(random.below(1e8) * 10 + 1, 9);
  const sign = random.pick(['', '-']);
  const iso = (fraction: string) =>
    `P${sign}${y}Y${sign}${mo}M${sign}${d}DT${sign}${h}H${sign}${m}M${sign}${s}.${fraction}S`;
  return string(`${sign}${y}y${mo}mo${d}d${h}h${m}m${s}s${Number(nanos)}ns`, iso(nanos), iso(nanos.slice(0, 6)));
}

const uuid = (version: 1 | 4) => (random: Random) => {
  const digits = random.uuid(version).toString('hex');
  const value = [0, 8, 12, 16, 20].map((start, at, starts) => digits.slice(start, starts[at + 1])).join('-');
  return string(value, value);
};

function inet(random: Random) {
  const group = () => (1 + random.below(0xfffe)).toString(16);
  const address = random.pick([random.bytes(4).join('.'), `${group()}::${group()}`, `::${group()}:0:0:${group()}`]);
  return string(`'${address}'`, address);
}

/** Written the way Cassandra prints it, since that is also the text of a map key. */
function decimal(random: Random) {
  const fraction = pad(random.below(1e6), 1 + random.below(30));
  const plain = `${whole(random, 100) || 1n}.${fraction}`;
  return number(
    random.pick([plain, plain, `${1 + random.below(9)}.5E${random.pick(['+', '-'])}${7 + random.below(300)}`]),
  );
}

const scalar = (cql: string, sql: string, value: RandomType['value'], takesEmpty = true): RandomType => ({
  cql,
  sql,
  scalar: true,
  takesEmpty,
  value,
});

export const SCALARS: RandomType[] = [
  scalar('tinyint', 'smallint', integer(8), false),
  scalar('smallint', 'smallint', integer(16), false),
  scalar('int', 'integer', integer(32)),
  scalar('bigint', 'bigint', integer(64)),
  scalar('varint', 'numeric', integer(200)),
  scalar('decimal', 'numeric', decimal),
  scalar('float', 'real', floating(6, 30, ['3.4028235e38', '1e-45'])),
  scalar('double', 'double precision', floating(15, 300, ['1.7976931348623157e308', '5e-324'])),
  scalar('boolean', 'boolean', (random) => number(random.pick(['true', 'false']))),
  scalar('ascii', 'text', text(ascii), false),
  scalar('text', 'text', text([...ascii, 'é', '東', '😀', '\ufeff', '\ufffd']), false),
  scalar('uuid', 'uuid', uuid(4)),
  scalar('timeuuid', 'uuid', uuid(1)),
  scalar('inet', 'inet', inet),
  scalar('time', 'time without time zone', time, false),
  scalar('duration', 'interval', duration, false),
  scalar('timestamp', 'timestamp with time zone', (random) => {
    const { units, iso, sql } = instant(random, 1);
    return string(String(units), iso, sql, BigInt(units));
  }),
  scalar(
    'date',
    'date',
    (random) => {
      const { units, iso, sql } = instant(random, 86_400_000);
      return string(String(units + 2 ** 31), iso, sql, BigInt(units));
    },
    false,
  ),
  scalar(
    'blob',
    'bytea',
    (random) => {
      const digits = random.bytes(random.pick([0, 3, 200])).toString('hex');
      return string(`0x${digits}`, `\\x${digits}`);
    },
    false,
  ),
];
