import type { ColumnEntry } from '../../spec/tables.ts';
import type { Remark } from '../input/remarks.ts';
import type { PropertiesFile, Setting } from './properties.ts';

/** One value of the Migration's spec, and the setting that it comes from. */
export interface Field {
  value: unknown;
  key: string;
  /** Printed beside it in the manifest. */
  comment?: string;
}

/** What became of one setting. */
type Outcome = { kind: 'carried'; to: string[] } | { kind: 'dropped'; why: string };

interface Credentials {
  username: string;
  password: string;
}

/** A Secret that holds files, which only the user can make. `shell` gives the commands that produce them. */
export interface FileSecret {
  purpose: string;
  shell: string[];
  files: { key: string; path: string; variable: string }[];
}

/** One properties file on its way to being one table of a Migration. It keeps account of every setting. */
export class Translation {
  readonly file: string;
  readonly settings: ReadonlyMap<string, Setting>;
  /** By path below `spec`. The file's own entry of `tables` is `table`. */
  readonly fields = new Map<string, Field>();
  readonly columns: { entry: ColumnEntry; key: string }[] = [];
  readonly credentials = new Map<'source' | 'target', Credentials & { key: string }>();
  readonly fileSecrets: FileSecret[] = [];
  readonly outcomes = new Map<string, Outcome>();
  /** Every name that was asked for, set or not. */
  readonly known = new Set<string>();
  readonly notes: Remark[];
  readonly problems: Remark[] = [];

  constructor({ file, settings, notes }: PropertiesFile) {
    this.file = file;
    this.settings = settings;
    this.notes = [...notes];
  }

  /** Without blanks around it, as spark-submit passes it on. Both tools take an empty setting for an absent one. */
  text(key: string): string | undefined {
    this.known.add(key);
    return this.settings.get(key)?.value.trim() || undefined;
  }

  list(key: string): string[] {
    return (this.text(key) ?? '').split(',').flatMap((item) => item.trim() || []);
  }

  bigint(key: string): bigint | undefined {
    const text = this.#matching(key, /^[+-]?\d+$/, 'a whole number');
    return text === undefined ? undefined : BigInt(text);
  }

  number(key: string): number | undefined {
    const text = this.#matching(key, /^[+-]?\d+(\.\d+)?$/, 'a number');
    return text === undefined ? undefined : Number(text);
  }

  flag(key: string): boolean | undefined {
    const text = this.#matching(key, /^(true|false)$/i, 'true or false');
    return text === undefined ? undefined : text.toLowerCase() === 'true';
  }

  keysUnder(prefix: string): string[] {
    return [...this.settings.keys()].filter((key) => key.startsWith(prefix));
  }

  /** Sets a field, unless `value` is undefined, and counts `key` as carried over to it. */
  set(path: string, value: unknown, key: string, comment?: string): void {
    if (value === undefined) return;
    this.fields.set(path, { value, key, comment });
    this.carry(key, path.replace(/^table\./, 'tables[].'));
  }

  /** Adds to the table's entry for a source column, or adds an entry for a column that has no source. */
  column(entry: ColumnEntry, key: string): void {
    const same = this.columns.find((column) => entry.source !== undefined && column.entry.source === entry.source);
    if (!same) this.columns.push({ entry, key });
    else if (!same.entry.skip) Object.assign(same.entry, entry);
    this.carry(key, 'tables[].columns');
  }

  carry(key: string, to: string): void {
    const outcome = this.outcomes.get(key);
    this.outcomes.set(key, {
      kind: 'carried',
      to: [...new Set([...(outcome?.kind === 'carried' ? outcome.to : []), to])],
    });
  }

  /** Accounts for the settings among `keys` that nothing has carried over. */
  drop(keys: string[], why: string): void {
    for (const key of keys) {
      this.known.add(key);
      if (!this.outcomes.has(key)) this.outcomes.set(key, { kind: 'dropped', why });
    }
  }

  note(key: string, text: string): void {
    this.notes.push(this.remark(key, text));
  }

  refuse(key: string, text: string): void {
    this.problems.push(this.remark(key, text));
  }

  remark(key: string, text: string): Remark {
    return { file: this.file, line: this.settings.get(key)?.line, text: `${key}: ${text}` };
  }

  #matching(key: string, form: RegExp, expected: string): string | undefined {
    const text = this.text(key);
    if (text === undefined || form.test(text)) return text;
    this.refuse(key, `must be ${expected}.${text.includes('#') ? ' A comment needs a line of its own.' : ''}`);
    return undefined;
  }
}

/** The full names of settings that share a prefix. `names` is separated by blanks. */
export function under(prefix: string, names: string): string[] {
  return names.split(' ').map((name) => `${prefix}${name}`);
}
