import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/** For the name of a cache entry that must be made again when one of these files changes. */
export function digestOfFiles(...files: string[]): string {
  const hash = createHash('sha256');
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, 8);
}
