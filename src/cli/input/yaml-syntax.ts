import type { ErrorCode } from 'yaml';

const TAB = 'This line is indented with a tab. YAML allows only spaces.';
const QUOTE_IT = 'If it is part of a value, put the value in quotes.';
const INDENTATION = 'Check the indentation of this line and the one before, and that each name is followed by ": ".';
const UNCLOSED = `A quote, bracket, comma or colon is missing here or above. ${INDENTATION}`;
const MARK = `YAML takes a leading !, & or * as a tag, an anchor or an alias. ${QUOTE_IT}`;

const CAUSES: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: TAB,
  BAD_INDENT: `This line does not line up with its neighbours, or a bracket above is not closed.`,
  BAD_DQ_ESCAPE: 'A backslash in double quotes starts an escape. Use single quotes, or double the backslash.',
  BAD_SCALAR_START: `A value starts with a character that YAML reserves, such as @, % or a backtick. Put it in quotes.`,
  BLOCK_AS_IMPLICIT_KEY: `A value runs into another "name: value". ${INDENTATION} A value that holds ": " needs quotes.`,
  MULTILINE_IMPLICIT_KEY: `A name is not followed by ": ". ${INDENTATION}`,
  MISSING_CHAR: UNCLOSED,
  BLOCK_IN_FLOW: UNCLOSED,
  BAD_ALIAS: MARK,
  ALIAS_PROPS: MARK,
  TAG_RESOLVE_FAILED: MARK,
};

/** The cause of a syntax error. The parser's own messages quote the text, which may be a password. */
export function syntaxCause(code: ErrorCode, line: string): string {
  if (line.includes('\u00A0')) return 'This line holds a no-break space, as in text copied from a web page. Retype it.';
  if (line.includes('{{')) return 'This looks like a template. Render it first, as with `helm template`.';
  if (/\[[\da-f]*:[\da-f:]*\]:\d/i.test(line)) return 'An IPv6 address with a port needs quotes, as in "[::1]:9042".';
  return CAUSES[code] ?? `This is not valid YAML. ${INDENTATION} A value with special characters needs quotes.`;
}
