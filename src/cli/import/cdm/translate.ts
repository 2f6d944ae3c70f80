import { translateRateLimit } from '../rate-limit.ts';
import { LEDGER_RESUMES, SIZES_ITSELF } from '../reasons.ts';
import { under, type Translation } from '../translation.ts';
import { translateColumns } from './columns.ts';
import { translateEndpoints } from './endpoints.ts';
import { translateFilters } from './filters.ts';

const DEFAULT_ROWS_PER_SECOND = 20_000;

/** The settings of the Cassandra Data Migrator, and of its fork for YugabyteDB's SQL. */
export function translateCdm(translation: Translation, executors: number | undefined): void {
  translateEndpoints(translation);
  translation.set('target.ifNotEmpty', 'Overwrite', '', 'CDM overwrote the rows that the target already had.');
  translateFilters(translation);
  translateColumns(translation);
  translateLimits(translation, executors);
  translateAutocorrect(translation);

  translation.drop(under('spark.cdm.perfops.', 'numParts batchSize fetchSizeInRows'), SIZES_ITSELF);
  translation.drop(under('spark.cdm.perfops.', 'printStatsAfter printStatsPerPart'), 'status always shows progress');
  translation.drop(['spark.cdm.perfops.consistency.write'], 'every write is a SQL transaction');
  translation.drop(
    ['spark.cdm.perfops.errorLimit'],
    'failures are retried, and bad rows set aside up to badRows.limit',
  );
  translation.drop(['spark.cdm.trackRun'], LEDGER_RESUMES);
  translation.drop(under('spark.cdm.trackRun.', 'previousRunId runId autoRerun rerunMultiplier'), LEDGER_RESUMES);
}

function translateLimits(translation: Translation, executors: number | undefined): void {
  const keys = under('spark.cdm.perfops.ratelimit.', 'origin target');
  const limits = keys.map((key) => ({ key, rowsPerSecond: translation.number(key) ?? DEFAULT_ROWS_PER_SECOND }));
  const lowest = limits.reduce((a, b) => (b.rowsPerSecond < a.rowsPerSecond ? b : a));
  const origin = translation.text(lowest.key) === undefined ? "CDM's default limit" : "CDM's limit";
  translateRateLimit(translation, { ...lowest, origin }, executors);
  translation.drop(keys, `the lower of the two limits binds, and that is ${lowest.key}`);
}

function translateAutocorrect(translation: Translation): void {
  const keys = under('spark.cdm.autocorrect.', 'missing mismatch');
  const enabled = keys.filter((key) => translation.flag(key));
  for (const key of enabled) {
    translation.set('verify.mode', 'Repair', key);
    if (enabled.length === 1) translation.note(key, 'Repair mends both missing and different rows.');
  }
  translation.drop(keys, 'it is off; `ringshift verify` compares without mending');
  translation.drop(
    ['spark.cdm.autocorrect.missing.counter'],
    'a counter becomes a bigint, mended like any other value',
  );
}
