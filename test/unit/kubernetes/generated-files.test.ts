import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { argoCdFiles } from '../../../scripts/generate-argo-cd.ts';
import { RULES } from '../../../scripts/generate-crd-rules.ts';
import { crdFiles, type JsonSchema } from '../../../scripts/generate-crd.ts';
import { referenceFiles } from '../../../scripts/generate-reference.ts';
import { validateSpec } from '../../../src/spec/validate.ts';

const read = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');

test.each(Object.entries({ ...crdFiles(), ...(await referenceFiles()), ...argoCdFiles() }))(
  '%s is current',
  (path, content) => {
    expect(read(path) === content, 'It is stale. Run: npm run generate').toBe(true);
  },
);

function fields(schema: JsonSchema, path: string): [string, JsonSchema][] {
  const properties = Object.entries(((schema.items as JsonSchema | undefined) ?? schema).properties ?? {});
  return [[path, schema], ...properties.flatMap(([name, field]) => fields(field as JsonSchema, `${path}.${name}`))];
}

const crd = read('crds/migrations.ringshift.io.yaml');
const { spec, status } = parse(crd).spec.versions[0].schema.openAPIV3Schema.properties;

test('kubectl explain has a description of every field', () => {
  const undescribed = [...fields(spec, 'spec'), ...fields(status, 'status')].filter(([, field]) => !field.description);
  expect(undescribed.map(([path]) => path)).toEqual([]);
});

test('the CRD writes no default into a spec', () => {
  expect(fields(spec, 'spec').filter(([, field]) => 'default' in field)).toEqual([]);
});

test('every CEL rule has found its field', () => {
  expect(crd.match(/- rule: /g)).toHaveLength(Object.values(RULES).flat().length);
});

test('the chart has the version of the package', () => {
  const { version } = JSON.parse(read('package.json'));
  expect(parse(read('charts/ringshift/Chart.yaml'))).toMatchObject({ version, appVersion: version });
});

test("the Argo CD example's Migration is valid", () => {
  expect(validateSpec(parse(read('deploy/argo-cd/example/manifests/migration.yaml')).spec)).toHaveProperty('spec');
});
