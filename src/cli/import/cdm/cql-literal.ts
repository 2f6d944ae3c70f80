import type { Constant } from '../constants.ts';
import { instantOf } from './instant.ts';

const STRING = String.raw`'(?:[^']|'')*'`;
const SCALAR = String.raw`(?:${STRING}|[\w.+-]+)`;
const SEQUENCE = new RegExp(String.raw`^[[{]\s*(?:${SCALAR}\s*(?:,\s*${SCALAR}\s*)*)?[\]}]$`);
const ENTRY = String.raw`${SCALAR}\s*:\s*${SCALAR}\s*`;
const MAP = new RegExp(String.raw`^\{\s*${ENTRY}(?:,\s*${ENTRY})*\}$`);
const NOW = /^(current_?timestamp(\(\))?|(to_?timestamp|dateof)\(now\(\)\))$/i;

/** A CQL literal, as the text that PostgreSQL reads for the column that ringshift makes of its type. */
export function cqlConstant(literal: string, type: string | undefined): Constant {
  if (NOW.test(literal.replace(/\s/g, ''))) return { loadTime: true };
  if (/^null$/i.test(literal)) return { refused: 'is null. Remove the column here: one that nothing fills is null.' };
  if (type?.toLowerCase() === 'timestamp' && /^-?\d+$/.test(literal)) {
    return { constant: instantOf(BigInt(literal) * 1000n) ?? literal };
  }
  const dollarQuoted = /^\$\$(.*)\$\$$/s.exec(literal)?.[1];
  if (dollarQuoted !== undefined) return { constant: dollarQuoted };

  const scalars = literal.match(new RegExp(SCALAR, 'g')) ?? [];
  if (SEQUENCE.test(literal)) return { constant: `{${scalars.map(arrayElement).join(',')}}` };
  if (MAP.test(literal)) {
    const json = scalars.map((scalar, i) =>
      i % 2 === 0 ? `${JSON.stringify(textOf(scalar))}:` : `${jsonValue(scalar)},`,
    );
    return { constant: `{${json.join('').slice(0, -1)}}` };
  }
  if (new RegExp(`^${STRING}$`).test(literal) || !/['()[\]{}]/.test(literal)) return { constant: textOf(literal) };
  return { refused: "is not a plain CQL value. Write it as the target's type reads it, in single quotes." };
}

function textOf(scalar: string): string {
  if (scalar.startsWith("'")) return scalar.slice(1, -1).replaceAll("''", "'");
  return scalar.replace(/^0x(?=[\da-f]*$)/i, '\\x');
}

function arrayElement(scalar: string): string {
  return `"${textOf(scalar).replace(/["\\]/g, '\\$&')}"`;
}

function jsonValue(scalar: string): string {
  const bare = /^(-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?|true|false|null)$/i.test(scalar);
  return bare ? scalar.toLowerCase() : JSON.stringify(textOf(scalar));
}
