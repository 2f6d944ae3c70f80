import { basename, dirname, join } from 'node:path';
import { cached } from '../test/stack/cache.ts';
import { findJava } from '../test/stack/cassandra/java.ts';
import { execute } from '../test/stack/execute.ts';
import { digestOfFiles } from './digest.ts';

export const java = () => findJava() ?? 'java';

/** Compiles one file against a directory of jars, once, and gives the class path to run it with. */
export async function compile(file: string, jars: string): Promise<string> {
  const javac = join(dirname(java()), 'javac');
  const flags = ['-J-XX:TieredStopAtLevel=1', '-proc:none', '-cp', join(jars, '*')];
  const classes = await cached(`bench/${basename(file, '.java')}-${digestOfFiles(file)}`, (directory) =>
    execute(javac, [...flags, '-d', directory, file]),
  );
  return `${classes}:${join(jars, '*')}`;
}
