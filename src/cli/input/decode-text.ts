import { isUtf8 } from 'node:buffer';
import { refusal } from './remarks.ts';

export interface DecodedText {
  /** With `\n` for every kind of line end, and no byte-order mark. */
  text: string;
  /** `latin1` stands for any bytes that are not Unicode: which code page they are in, the file does not say. */
  encoding: 'utf-8' | 'utf-16' | 'latin1';
}

/** The text of a file as editors and shells save it. */
export function decodeText(bytes: Buffer, file: string): DecodedText {
  const { text, encoding } = decode(bytes);
  if (text.includes('\0') || (encoding === 'utf-16' && bytes.length % 2 === 1)) {
    throw refusal([{ file, text: 'This is not a text file in UTF-8 or UTF-16. Save it as UTF-8.' }]);
  }
  // Files that were joined with `cat` have a mark at the start of each.
  return { text: text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+/gm, ''), encoding };
}

/** The first line that is not UTF-8, of text that was decoded as `latin1`. */
export function firstLineNotUtf8(text: string): number {
  return text.split('\n').findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
}

function decode(bytes: Buffer): DecodedText {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows in the zero byte of its first character, which in these files is ASCII.
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  if (littleEndian || bigEndian) {
    return { text: new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be').decode(bytes), encoding: 'utf-16' };
  }
  if (isUtf8(bytes)) return { text: bytes.toString('utf8'), encoding: 'utf-8' };
  return { text: bytes.toString('latin1').replace(/^\xEF\xBB\xBF/, ''), encoding: 'latin1' };
}
