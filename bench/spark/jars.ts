import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { announce } from '../../test/stack/announce.ts';
import { cached } from '../../test/stack/cache.ts';
import { execute } from '../../test/stack/execute.ts';
import { digestOfFiles } from '../digest.ts';

/** The directory of the jars of Spark, its connector and the JDBC driver, which Maven resolves on first use. */
export function sparkJars(): Promise<string> {
  const pom = join(import.meta.dirname, 'pom.xml');
  return cached(`spark-${digestOfFiles(pom)}`, async (directory) => {
    copyFileSync(pom, join(directory, 'pom.xml'));
    const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=.'];
    await announce('Downloading Spark with Maven, once', () =>
      execute('mvn', ['-q', '-B', ...goal], { cwd: directory }),
    );
  });
}
