import type { Translation } from './translation.ts';

const QUOTED = /^"(.*)"$/s;

/** A Cassandra name as both tools take it: in its own case, with or without quotes. */
export function sourceName(text: string): string {
  return QUOTED.exec(text.trim())?.[1]?.replaceAll('""', '"') ?? text.trim();
}

/** A target name. Both tools put it into SQL as it stands, where it is folded to lower case unless it is quoted. */
export function targetName(text: string): string {
  return QUOTED.test(text.trim()) ? sourceName(text) : text.trim().toLowerCase();
}

/** The parts of a setting such as `keyspace.table`, still quoted. None if it is not set or not such a name. */
export function nameParts(translation: Translation, key: string): string[] {
  const text = translation.text(key);
  if (text === undefined) return [];
  const parts = text.match(/"(?:[^"]|"")+"|[\p{L}\p{N}_$-]+/gu) ?? [];
  if (parts.join('.') === text.replace(/\s*\.\s*/g, '.')) return parts;
  translation.refuse(key, `is not a name.${text.includes('#') ? ' A comment needs a line of its own.' : ''}`);
  return [];
}
