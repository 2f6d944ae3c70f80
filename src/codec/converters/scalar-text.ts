import type { ScalarKind } from '../../cql/types.ts';
import { TEXT_FORMS } from '../values/text-form.ts';
import type { Write } from './converter.ts';
import { isInteger, smallIntegerAt } from './numbers.ts';
import type { Rules } from './rules.ts';
import type { Sink } from './sink.ts';
import { copyCleanText, isText, textReader } from './utf8.ts';

const HYPHEN = 0x2d;
const ZERO = 0x30;
const HEX_DIGITS = '0123456789abcdef';

/** Writes a scalar's text form. The kinds that are common in collections make no string on the way. */
export function scalarText(kind: ScalarKind | 'custom', rules: Rules): Write {
  const format = TEXT_FORMS[kind];
  const general: Write = (source, start, end, sink) => {
    sink.text(format(source, start, end));
    return true;
  };
  if (kind === 'custom') return general;
  if (kind === 'uuid' || kind === 'timeuuid') return writeUuid;

  if (isText({ kind })) {
    const read = textReader(rules);
    return (source, start, end, sink) => {
      if (!copyCleanText(source, start, end, sink)) sink.text(read(source, start, end, sink));
      return true;
    };
  }
  if (isInteger({ kind })) {
    return (source, start, end, sink) => {
      const value = smallIntegerAt(source.view, start, end);
      if (!(Math.abs(value) < 1e15)) return general(source, start, end, sink);
      if (value < 0) sink.int8(HYPHEN);
      writeDigits(Math.abs(value), sink);
      return true;
    };
  }
  return general;
}

function writeDigits(value: number, sink: Sink): void {
  const start = sink.at++;
  for (let power = 10; power <= value; power *= 10) sink.at++;
  for (let at = sink.at - 1, rest = value; at >= start; at--) {
    const quotient = Math.floor(rest / 10);
    sink.view.setUint8(at, ZERO + rest - quotient * 10);
    rest = quotient;
  }
}

const writeUuid: Write = ({ view }, start, _end, sink) => {
  for (let index = 0; index < 16; index++) {
    if (index === 4 || index === 6 || index === 8 || index === 10) sink.int8(HYPHEN);
    const byte = view.getUint8(start + index);
    sink.int16((HEX_DIGITS.charCodeAt(byte >> 4) << 8) | HEX_DIGITS.charCodeAt(byte & 15));
  }
  return true;
};
