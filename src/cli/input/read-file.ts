import { createReadStream } from 'node:fs';
import { MB } from '../../spec/quantity.ts';
import { UsageError } from './usage-error.ts';

/** Above anything that Kubernetes stores (1.5 MB an object), and low enough that a wrong file is refused at once. */
const MAX_INPUT_MB = 4;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  ENAMETOOLONG: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission is denied',
};

/** The name of an input in messages. */
export function inputName(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** The bytes of a file, or of standard input for `-`. Messages call it `name`. */
export async function readInput(path: string, name = inputName(path)): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const stream: AsyncIterable<Buffer> = path === '-' ? process.stdin : createReadStream(path);
    for await (const chunk of stream) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_INPUT_MB * MB) break;
    }
  } catch (cause) {
    const code = (cause as NodeJS.ErrnoException).code ?? 'unknown';
    throw new UsageError(`Cannot read ${name}: ${CAUSES[code] ?? `the system reports ${code}`}.`);
  }
  if (size > MAX_INPUT_MB * MB) {
    throw new UsageError(`Cannot read ${name}: it is larger than the limit of ${MAX_INPUT_MB} MB.`);
  }
  return Buffer.concat(chunks);
}
