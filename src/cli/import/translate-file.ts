import { formatPath } from '../../spec/field-path.ts';
import { validateSpec } from '../../spec/validate.ts';
import { translateCdm } from './cdm/translate.ts';
import { buildSpec } from './manifest.ts';
import type { PropertiesFile } from './properties.ts';
import { translateSparkCopy } from './spark-copy/translate.ts';
import { Translation } from './translation.ts';

const SPARK_COPY_SETTING = /^(cassandra|yugabyte|table|migration)\./;

/** Spark's own families of settings. Not all of `spark.`, so that `spark.cmd.filter` shows up as unknown. */
const SPARK_FAMILIES = new Set(
  `app broadcast cassandra cores default deploy driver dynamicAllocation eventLog executor executorEnv files hadoop
  history io jars kryo kryoserializer kubernetes local locality log master memory metrics network rdd reducer rpc
  scheduler serializer shuffle speculation sql stage storage submit task ui worker yarn`.split(/\s+/),
);

/** What one file comes to. Its `problems` say whether that can be used. */
export function translateFile(properties: PropertiesFile, executors: number | undefined): Translation {
  const translation = new Translation(properties);
  const keys = [...properties.settings.keys()];
  const cdm = keys.filter((key) => key.startsWith('spark.cdm.')).length;
  const sparkCopy = keys.filter((key) => SPARK_COPY_SETTING.test(key)).length;
  if (cdm + sparkCopy === 0) {
    const text = 'There is no setting of CDM (spark.cdm.*) or of the Spark COPY job (cassandra.*, table.*) here.';
    translation.problems.push({ file: properties.file, text });
    return translation;
  }

  (cdm >= sparkCopy ? translateCdm : translateSparkCopy)(translation, executors);
  const sparkKeys = translation.keysUnder('spark.').filter((key) => SPARK_FAMILIES.has(key.split('.')[1] ?? ''));
  translation.drop(sparkKeys, 'there is no Spark to tune');
  for (const [key, { value }] of properties.settings) {
    if (value.trim() === '' && translation.known.has(key))
      translation.outcomes.set(key, { kind: 'dropped', why: 'it is empty' });
    if (translation.outcomes.get(key)?.kind === 'carried') noteLiteralMarks(translation, key, value.trim());
  }
  if (translation.problems.length === 0) checkFields(translation);
  return translation;
}

/** People expect of a properties file what a shell would do. Java does none of it. */
function noteLiteralMarks(translation: Translation, key: string, value: string): void {
  if (/\$\{.+\}/.test(value)) translation.note(key, 'holds a ${placeholder}, which is copied as it stands.');
  if (/^(["']).*\1$/.test(value) && /\.(username|password|database|localDC|whereCondition|column\.value)$/.test(key)) {
    translation.note(key, 'is in quotes, which are part of the value, as they were for Java.');
  }
}

/** Holds the result against the manifest's own rules, and blames the setting that a wrong field came from. */
function checkFields(translation: Translation): void {
  const result = validateSpec(buildSpec(translation.fields, [translation]));
  if ('spec' in result) return;
  const origins = [
    ...[...translation.fields].map(([path, { key }]) => ({
      path: `spec.${path.replace(/^table\./, 'tables[0].')}`,
      key,
    })),
    ...translation.columns.map(({ key }, i) => ({ path: formatPath(['spec', 'tables', 0, 'columns', i]), key })),
  ];
  for (const { path, message } of result.issues) {
    const origin = origins.find(
      (it) => path === it.path || path.startsWith(`${it.path}.`) || path.startsWith(`${it.path}[`),
    );
    if (origin) translation.refuse(origin.key, `becomes ${path}: ${message}`);
    else translation.problems.push({ file: translation.file, text: `${path}: ${message}` });
  }
}
