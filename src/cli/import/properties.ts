import { isUtf8 } from 'node:buffer';
import { Properties, type PropertyNode } from 'properties-file/parser';
import { decodeText, firstLineNotUtf8 } from '../input/decode-text.ts';
import { refusal, type Remark } from '../input/remarks.ts';

export interface Setting {
  line: number;
  /** As Java reads it, with any blanks at its end. */
  value: string;
}

export interface PropertiesFile {
  file: string;
  settings: Map<string, Setting>;
  /** What Java passes over in silence, and a person may not have meant. */
  notes: Remark[];
}

/** A `\u` that is no escape, as in C:\users, in a line that is no comment. Java refuses the file for it. */
const BROKEN_ESCAPE = /^(?!\s*[#!])(?:[^\\]|\\.)*?\\u(?![\da-fA-F]{4})/;

/** Reads Java properties. Text that is not Unicode is Latin-1, as it is to Java. */
export function parseProperties(bytes: Buffer, file: string): PropertiesFile {
  const { text, encoding } = decodeText(bytes, file);
  if (encoding === 'latin1') refuseMixedEncodings(text, file);
  const settings = new Map<string, Setting>();
  const notes: Remark[] = [];
  for (const { key, value, escapedValue, startingLineNumber: line } of propertyNodes(text, file)) {
    // Latin-1 has only control characters here, so this is some other code page, and the file does not say which.
    if (encoding === 'latin1' && /[\x80-\x9F]/.test(escapedValue)) {
      throw refusal([{ file, line, text: 'This line is neither UTF-8 nor Latin-1. Save the file as UTF-8.' }]);
    }
    if (encoding === 'latin1' && /[\xA0-\xFF]/.test(escapedValue)) {
      notes.push({
        file,
        line,
        text: 'This line is not UTF-8, and is read as Latin-1. If it is in another code page, save the file as UTF-8.',
      });
    }
    const name = key.trim();
    const earlier = settings.get(name);
    if (earlier && earlier.value !== value && isSettingName(name)) {
      notes.push({
        file,
        line,
        text: `${name} is a duplicate of line ${earlier.line}. As in Java, the last one wins.`,
      });
    }
    settings.set(name, { line, value });
  }
  return { file, settings, notes };
}

/** Anything else may be the rest of a password from the line above, and is never shown. */
export function isSettingName(key: string): boolean {
  return /^[a-z][\w-]*(\.[\w"-]+)+$/i.test(key);
}

/** Reading UTF-8 as Latin-1, because of one stray byte elsewhere, would garble it without a sign. */
function refuseMixedEncodings(text: string, file: string): void {
  const utf8 = text
    .split('\n')
    .findIndex((line) => /^\s*[^#!\s].*[\x80-\xFF]/.test(line) && isUtf8(Buffer.from(line, 'latin1')));
  if (utf8 < 0) return;
  const cause = `This line is not UTF-8, but line ${utf8 + 1} is. Save the whole file as UTF-8.`;
  throw refusal([{ file, line: firstLineNotUtf8(text), text: cause }]);
}

function propertyNodes(text: string, file: string): PropertyNode[] {
  try {
    return new Properties(text).getProperties();
  } catch {
    // The parser's only error gives no line, and quotes the value.
    const line = text.split('\n').findIndex((candidate) => BROKEN_ESCAPE.test(candidate)) + 1;
    const cause = 'A \\u must be followed by four hexadecimal digits. For a backslash itself, write two.';
    throw refusal([{ file, line: line || undefined, text: cause }]);
  }
}
