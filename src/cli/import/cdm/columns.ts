import { didYouMean } from '../../../spec/nearest.ts';
import type { TableEntry } from '../../../spec/tables.ts';
import { translateConstants } from '../constants.ts';
import { sourceName, targetName } from '../names.ts';
import { TARGET_TYPES } from '../reasons.ts';
import { under, type Translation } from '../translation.ts';
import { cqlConstant } from './cql-literal.ts';
import { instantOf } from './instant.ts';

const TRANSFORM = 'spark.cdm.transform.';
const FEATURE = 'spark.cdm.feature.';
const CODECS = `${TRANSFORM}codecs`;
const FORMAT = `${CODECS}.timestamp.string.format`;
const ZONE = `${CODECS}.timestamp.string.zone`;

/** Between text and numbers there is only one way, so ringshift needs no word about it. */
const NUMBER_CODECS = ['INT_STRING', 'DOUBLE_STRING', 'BIGINT_STRING', 'DECIMAL_STRING'];

/** What is written into each column. */
export function translateColumns(translation: Translation): void {
  const skip = 'spark.cdm.schema.origin.column.skip';
  for (const name of translation.list(skip)) translation.column({ source: sourceName(name), skip: true }, skip);
  translateRenames(translation);
  translateCodecs(translation);
  translateEmptyTimestamps(translation);

  const types = `${FEATURE}constantColumns.types`;
  translateConstants(translation, `${FEATURE}constantColumns.`, (value, i) =>
    cqlConstant(value, translation.list(types)[i]),
  );
  translation.drop([types], TARGET_TYPES);
  translateExplode(translation);
  translateExtract(translation);
  translateUnmatched(translation);
}

function translateRenames(translation: Translation): void {
  const key = 'spark.cdm.schema.origin.column.names.to.target';
  for (const pair of translation.list(key)) {
    const [source, target, ...extra] = pair.split(':');
    if (source && target && extra.length === 0)
      translation.column({ source: sourceName(source), target: targetName(target) }, key);
    else translation.refuse(key, 'must be a list of origin_name:target_name.');
  }
}

function translateCodecs(translation: Translation): void {
  const forms: Record<string, NonNullable<TableEntry['byType']>> = {
    STRING_BLOB: { blobAs: 'Utf8' },
    ASCII_BLOB: { blobAs: 'Utf8' },
    TIMESTAMP_STRING_MILLIS: { timestampAs: 'EpochMillis' },
    TIMESTAMP_STRING_FORMAT: {
      timestampFormat: translation.text(FORMAT) ?? 'yyyyMMddHHmmss',
      zone: translation.text(ZONE),
    },
  };
  for (const codec of translation.list(CODECS).map((name) => name.toUpperCase())) {
    const form = forms[codec];
    for (const [field, value] of Object.entries(form ?? {})) translation.set(`table.byType.${field}`, value, CODECS);
    if (!form && !NUMBER_CODECS.includes(codec)) {
      const suggestion = didYouMean(codec, [...NUMBER_CODECS, ...Object.keys(forms)]);
      translation.refuse(CODECS, `ringshift has no equivalent of ${codec}.${suggestion}`);
    }
    if (form?.timestampFormat) for (const key of [FORMAT, ZONE]) translation.carry(key, 'tables[].byType');
  }
  translation.drop([CODECS], TARGET_TYPES);
  translation.drop([FORMAT, ZONE], 'only the codec TIMESTAMP_STRING_FORMAT used it');
}

function translateEmptyTimestamps(translation: Translation): void {
  const key = `${TRANSFORM}missing.key.ts.replace.value`;
  const millis = translation.bigint(key);
  if (millis === undefined) return;
  const instant = instantOf(millis * 1000n);
  if (instant === undefined) translation.refuse(key, 'must be milliseconds since 1970.');
  translation.set('table.byType.emptyKeyTimestamp', instant, key);
}

function translateExplode(translation: Translation): void {
  const keys = under(`${FEATURE}explodeMap.`, 'origin.name target.name.key target.name.value');
  const [column, key, value] = keys.map((name) => translation.text(name));
  if (column && key && value) {
    const explode = { column: sourceName(column), key: targetName(key), value: targetName(value) };
    for (const name of keys) translation.set('table.explode', explode, name);
  } else if (column ?? key ?? value) {
    for (const name of keys) if (!translation.text(name)) translation.refuse(name, 'is needed to explode a map.');
  }
}

function translateExtract(translation: Translation): void {
  const key = (name: string) => `${FEATURE}extractJson.${name}`;
  const [column, mapping] = [translation.text(key('originColumn')), translation.text(key('propertyMapping'))];
  // Earlier versions of CDM spelt these otherwise, and passing them over as unknown would lose a column.
  for (const old of [key('origin.name'), key('target.name')]) {
    if (translation.text(old)) translation.refuse(old, 'write it as originColumn and propertyMapping=property:column.');
  }
  if (column && mapping) {
    const [property = '', target = property] = mapping.split(':').map((part) => part.trim());
    translation.column(
      { target: targetName(target), extract: { column: sourceName(column), property } },
      key('propertyMapping'),
    );
    translation.carry(key('originColumn'), 'tables[].columns');
    if (translation.flag(key('exclusive'))) {
      const remedy = 'Remove it, and list the other columns in spark.cdm.schema.origin.column.skip.';
      translation.refuse(
        key('exclusive'),
        `ringshift cannot tell from this file which columns to leave out. ${remedy}`,
      );
    }
    if (!translation.flag(key('overwrite'))) {
      translation.note(
        key('overwrite'),
        'is off, but in a row that the target already has, ringshift overwrites this column too.',
      );
    }
  } else if (column ?? mapping) {
    translation.refuse(key(column ? 'propertyMapping' : 'originColumn'), 'is needed to extract a property.');
  }
  translation.drop([key('exclusive'), key('overwrite')], 'rows are written whole, as target.ifNotEmpty says');
}

function translateUnmatched(translation: Translation): void {
  const removeNulls = `${TRANSFORM}map.remove.null.value`;
  if (translation.flag(removeNulls)) {
    const remedy =
      'Remove the setting. With convert.emptyValue: ToNull such entries arrive as null, and otherwise their rows are rejected.';
    translation.refuse(removeNulls, `ringshift does not take entries out of maps. ${remedy}`);
  }
  translation.drop([removeNulls], 'it is off');

  const ttl = `${TRANSFORM}custom.ttl`;
  if (translation.number(ttl)) translation.note(ttl, 'the target has no TTL, so the rows will not expire.');
  translation.drop([ttl], 'a SQL row has no TTL');
  translation.drop(under(`${TRANSFORM}custom.`, 'writetime writetime.incrementBy'), 'a SQL row has no writetime');
}
