import { join } from 'node:path';
import { scratch } from '../../test/support/cleanup.ts';
import { compile, java } from '../java.ts';
import type { Trial } from '../lab.ts';
import { runMeasured } from '../measure/command.ts';
import type { Sample } from '../section.ts';
import { sparkJars } from '../spark/jars.ts';
import { pageRowsFor, planOf } from './reader.ts';
import { checkRows, createTarget, STREAMS } from './target.ts';

const sparkFile = (name: string) => join(import.meta.dirname, '../spark', name);

/** Several splits for each task slot, so that none idles long at the end. */
const SPLITS_FOR_A_STREAM = 4;

/** The copy alone is the Spark job: it leaves out the JVM's start, the session's, and the shutdown. */
export async function copyWithSpark(trial: Trial): Promise<Sample> {
  const { cassandra, postgres } = trial.servers;
  const classPath = await compile(sparkFile('SparkCopy.java'), await sparkJars());
  const plan = await planOf(trial.manifest.file);
  await createTarget(trial, plan);

  const splitMB = (plan.signals.estimatedBytes ?? 0) / 2 ** 20 / (STREAMS * SPLITS_FOR_A_STREAM);
  const settings = {
    'spark.master': `local[${STREAMS}]`,
    'spark.ui.enabled': false,
    'spark.driver.host': '127.0.0.1',
    'spark.local.dir': scratch().path('spark'),
    'spark.sql.warehouse.dir': scratch().path('spark'),
    'spark.sql.datetime.java8API.enabled': true,
    'spark.cassandra.connection.host': cassandra.host,
    'spark.cassandra.connection.port': cassandra.port,
    'spark.cassandra.input.consistency.level': 'LOCAL_QUORUM',
    'spark.cassandra.input.fetch.sizeInRows': pageRowsFor(plan),
    'spark.cassandra.input.split.sizeInMB': Math.max(1, Math.round(splitMB)),
    'log4j2.configurationFile': sparkFile('log4j2.properties'),
  };
  const url = `jdbc:postgresql://${postgres.host}:${postgres.port}/${trial.target.name}`;
  const { sample, stdout } = await runMeasured(trial.servers, java(), [
    `@${sparkFile('jvm.options')}`,
    ...Object.entries(settings).map(([name, value]) => `-D${name}=${value}`),
    ...['-cp', classPath, 'SparkCopy', trial.source.name, trial.table.name],
    `${url}?user=${postgres.username}&password=${postgres.password}`,
  ]);
  await checkRows(trial);
  return { rows: trial.table.rows, copySeconds: Number(stdout), ...sample, workerPeakMB: NaN };
}
