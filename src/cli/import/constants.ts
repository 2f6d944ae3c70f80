import type { ColumnEntry } from '../../spec/tables.ts';
import { counted } from '../../spec/units.ts';
import { targetName } from './names.ts';
import type { Translation } from './translation.ts';

/** What fills a constant column, or why nothing can. */
export type Constant = Pick<ColumnEntry, 'constant' | 'loadTime'> | { refused: string };

/** Pairs `names` with `values`, as both tools do. `read` knows the tool's way to write a value. */
export function translateConstants(
  translation: Translation,
  prefix: string,
  read: (value: string, index: number) => Constant,
): void {
  const [namesKey, valuesKey, splitKey] = [`${prefix}names`, `${prefix}values`, `${prefix}splitRegex`];
  const separator = javaPattern(translation.text(splitKey) ?? ',');
  if (separator === undefined) {
    translation.refuse(
      splitKey,
      'is not a regular expression that ringshift can read. Use a plain separator, such as ;',
    );
    return;
  }
  // CDM separates the names by commas, and the Spark job by the same expression as the values.
  const names = translation.list(namesKey).flatMap((text) => (/^\w+$/.test(text) ? text : split(text, separator)));
  const values = split(translation.text(valuesKey) ?? '', separator);
  if (names.length !== values.length) {
    const advice = 'If a value holds a comma, set splitRegex; a bar is written \\\\| there.';
    translation.refuse(
      valuesKey,
      `has ${counted(values.length, 'value')} for ${counted(names.length, 'name')}. ${advice}`,
    );
    return;
  }

  names.forEach((name, index) => {
    const constant = read(values[index] ?? '', index);
    if ('refused' in constant) translation.refuse(valuesKey, `the value for ${name} ${constant.refused}`);
    else translation.column({ target: targetName(name), ...constant }, namesKey);
    for (const key of [valuesKey, splitKey]) translation.carry(key, 'tables[].columns');
  });
  translation.drop([splitKey], 'there are no constant columns');
}

/** The Spark job takes off one pair of quotes, and knows one keyword. */
export function sparkConstant(value: string): Constant {
  const text = /^(['"])(.*)\1$/s.exec(value)?.[2] ?? value;
  return /^current_?timestamp$/i.test(text.trim()) ? { loadTime: true } : { constant: text };
}

function javaPattern(source: string): RegExp | undefined {
  const literally = (_: string, text: string) => text.replace(/[^\w\s]/g, '\\$&');
  // JavaScript would read Java's \p{Punct}, \h and the like as plain letters.
  const pattern = source.replace(/\\Q(.*?)(?:\\E|$)/g, literally);
  if (/\\[pPhHRAzZG]/.test(pattern)) return undefined;
  try {
    return new RegExp(pattern, 'g');
  } catch {
    return undefined;
  }
}

/** Not `String.split`, which, unlike Java's, also returns what the pattern's groups match. */
function split(text: string, separator: RegExp): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (const match of text.matchAll(separator)) {
    pieces.push(text.slice(start, match.index));
    start = match.index + match[0].length;
  }
  return [...pieces, text.slice(start)].flatMap((piece) => piece.trim() || []);
}
