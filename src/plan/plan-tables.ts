import type { Output } from '../codec/mapping.ts';
import type { TableEstimate } from '../cql/estimates.ts';
import { partitionKey, primaryKey, type SourceTable } from '../cql/table.ts';
import type { Spec } from '../spec/migration.ts';
import type { Problem } from '../spec/problem.ts';
import type { TableEntry } from '../spec/tables.ts';
import { tableNamer, usesOf, type Use } from './destinations.ts';
import { planFields, type Field } from './fields.ts';
import { checkScope, planFilters } from './filters.ts';
import { checkCycles, referencesOf, settleTruncations, type Draft } from './foreign-keys.ts';
import { planIndexes } from './indexes.ts';
import { checkOutput, fieldsByOutput, outputOf } from './outputs.ts';
import { planTarget, writingMode, type Standing } from './preparation.ts';
import { quoted, Report } from './report.ts';
import { Selection } from './selection.ts';
import { sizeSignals } from './signals.ts';
import type { Survey } from './survey.ts';
import type { TablePlan } from './table-plan.ts';
import type { TableDefinition } from './target-table.ts';

interface PlanRequest {
  spec: Spec;
  /** The resolved entries to plan now. */
  entries: TableEntry[];
  survey: Survey;
  /** The plans that the Migration already has, and keeps. */
  others: TablePlan[];
  /** By source table: the plan that a raised `run` replaces, and the tables that it filled. */
  previous: Map<string, { plan: TablePlan; targetOids: number[] }>;
  now: Date;
}

/** What an entry asks for, as far as the source alone can tell. */
interface Reading {
  entry: TableEntry;
  selection: Selection;
  outputs: { use: Use; fields: Field[] }[];
  report: Report;
}

const NO_ESTIMATE: TableEstimate = { ranges: [], from: 'unknown', tookMs: 0 };

/** Plans the entries together. The plans are in the entries' order; an entry with a problem has none. */
export function planTables(request: PlanRequest): { plans: TablePlan[]; problems: Problem[] } {
  const { spec, entries, survey, others } = request;
  const nameTables = tableNamer([...entries, ...others.map((plan) => plan.entry)], survey.targetTables);
  const readings = entries.flatMap((entry) => {
    const source = survey.sourceTables.get(entry.source);
    return source ? [read(entry, source, nameTables(entry), request)] : [];
  });

  const standings = standingsOf(readings, request);
  const drafts = readings.map((reading) => {
    const planned = draft(reading, standings.of, request);
    standings.remember(planned.plan, 'keep');
    return planned;
  });
  settleTruncations(drafts, survey.targetTables, spec.target);
  checkCycles(drafts, others, survey.targetTables, spec.target.schema);

  const vanished = entries.filter((entry) => !survey.sourceTables.has(entry.source));
  return {
    plans: drafts.filter(({ report }) => report.problems.length === 0).map(({ plan }) => plan),
    problems: [...vanished.map(notFound), ...drafts.flatMap(({ report }) => report.problems)],
  };
}

function notFound(entry: TableEntry): Problem {
  const message = `Table ${quoted(entry.source)} is no longer in the source. Leave it out with tables or excludeTables.`;
  return { reason: 'SourceTableNotFound', message };
}

function read(
  entry: TableEntry,
  source: SourceTable,
  tables: Record<Output['holds'], string>,
  { spec, survey, now }: PlanRequest,
): Reading {
  const report = new Report(source.name);
  const selection = new Selection(source, survey.collectionWritetimes, report);
  const outputs = fieldsByOutput(planFields(entry, selection, now, report)).map(({ holds, fields }) => ({
    use: { source: source.name, table: tables[holds], holds, ifNotEmpty: spec.target.ifNotEmpty },
    fields,
  }));
  return { entry, selection, outputs, report };
}

function standingsOf(readings: Reading[], { others, previous, survey }: PlanRequest) {
  const uses = new Map<string, Use[]>();
  for (const use of [...others.flatMap(usesOf), ...readings.flatMap(({ outputs }) => outputs.map(({ use }) => use))]) {
    uses.set(use.table, [...(uses.get(use.table) ?? []), use]);
  }

  // Of the entries that share a missing table, one designs it and one of those planned now creates it.
  const designs = new Map<string, Standing['designed']>();
  const remember = (plan: TablePlan, preparation: 'create' | 'keep'): void => {
    for (const { table, definition } of plan.targets) if (definition) designs.set(table, { definition, preparation });
  };
  for (const plan of others) remember(plan, 'create');

  const ownDefinition = ({ source, table }: Use): TableDefinition | undefined => {
    const earlier = previous.get(source);
    const oid = survey.targetTables.get(table)?.oid;
    if (!earlier || oid === undefined) return undefined;
    return earlier.plan.targets.find((target, at) => target.table === table && earlier.targetOids[at] === oid)
      ?.definition;
  };
  const of = (use: Use): Standing => ({
    use,
    sharers: uses.get(use.table)?.filter((other) => other !== use) ?? [],
    own: ownDefinition(use),
    designed: designs.get(use.table),
  });
  return { of, remember };
}

function draft(reading: Reading, standingOf: (use: Use) => Standing, { spec, survey }: PlanRequest): Draft {
  const { entry, selection, report } = reading;
  const { table: source, selectors } = selection;
  const { schema } = spec.target;
  const context = { target: spec.target, survey, report };
  const estimate = survey.estimates.get(source.name) ?? NO_ESTIMATE;
  const signals = sizeSignals(estimate, survey, spec.splitSize.sampleTokenRanges);
  const filters = planFilters(entry, selection, report);
  checkScope(entry, survey.partitioner, report);
  if (source.defaultTtlSeconds > 0 || estimate.hasTtl === true) noteTtl(entry, report);

  const outputs = reading.outputs.map(({ use, fields }) => {
    const wanted =
      use.holds === 'rows'
        ? { name: use.table, fields, sourceKey: primaryKey(source), estimatedBytes: signals.estimatedBytes ?? 0 }
        : { name: use.table, fields, sourceKey: partitionKey(source), estimatedBytes: 0 };
    const prepared = planTarget(wanted, standingOf(use), context);
    checkOutput(prepared, { selectors, schema, namedTypes: survey.namedTypes, report });
    const indexes = use.holds === 'rows' ? planIndexes(source.indexes, prepared, survey.dialect, report) : [];
    return { output: outputOf(use.holds, prepared), target: prepared.target, indexes };
  });

  const targets = outputs.map(({ target }) => target);
  const shared = reading.outputs.some(({ use }) => standingOf(use).sharers.length > 0);
  const ifNotEmpty = writingMode(targets, shared, context);
  const plan: TablePlan = {
    entry,
    source,
    partitioner: survey.partitioner,
    mapping: {
      selectors,
      partitionKeyLength: partitionKey(source).length,
      primaryKeyLength: primaryKey(source).length,
      filters,
      outputs: outputs.map(({ output }) => output),
    },
    targets,
    ifNotEmpty,
    references: [...new Set(referencesOf(targets, survey.targetTables, schema).map((key) => key.table))],
    indexes: outputs.flatMap(({ indexes }) => indexes),
    signals,
    planningMs: Math.round(estimate.tookMs),
    notices: report.notices,
  };
  return { plan, report };
}

function noteTtl(entry: TableEntry, report: Report): void {
  const recorded = entry.columns?.some((column) => column.ttl !== undefined) === true;
  const advice = recorded ? '' : ' To keep the time at which a value expires, add a column with columns[].ttl.';
  report.notice(`it has TTLs, which the target will not enforce: copied rows never expire.${advice}`);
}
