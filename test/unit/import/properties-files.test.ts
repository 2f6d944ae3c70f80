import { describe, expect, test } from 'vitest';
import { importText, usageError } from '../../support/typed.ts';

const JOB = `cassandra.host=c
table.source.keyspace=bank
table.source.table=postings
yugabyte.username=me
yugabyte.password=pä ss
`;
const CDM = 'spark.cdm.schema.origin.keyspaceTable shop.orders\nspark.cdm.perfops.ratelimit.origin 1000\n';

describe('reading', () => {
  test.each<[string, string | Buffer]>([
    ['colons', JOB.replaceAll('=', ': ')],
    ['blanks and tabs', JOB.replaceAll('=', ' \t ').replaceAll(/^(?=.)/gm, '\t')],
    ['continued lines', JOB.replace('postings', 'post\\\n    ings')],
    ['escapes', JOB.replace('ä ', '\\u00e4\\ ')],
    ['comments', `# a \\\n${JOB}! C:\\users\n`],
    ['Latin-1', Buffer.from(JOB, 'latin1')],
    ['a byte-order mark and CRLF', `\uFEFF${JOB.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\uFEFF${JOB}`, 'utf16le')],
    ['blanks after a name', JOB.replace('bank', 'bank  ')],
  ])('gives the same Migration with %s', async (_, content) => {
    const { yaml, secrets } = await importText(content);
    expect(yaml).toBe((await importText(JOB)).yaml);
    expect(secrets.target.password).toBe('pä ss');
  });

  test('takes the last of two lines for one setting, as Java does, and gives both', async () => {
    const { spec, report } = await importText(`${JOB}cassandra.host=d\n`);
    expect(spec.source.hosts).toEqual(['d']);
    expect(report).toMatch(/:6: cassandra.host is a duplicate of line 1/);
  });

  test.each<[string, string | Buffer, RegExp]>([
    ['a broken escape', `${JOB}cassandra.password=C:\\users\n`, /:6: A \\u must be followed/],
    [
      'a code page that is not Latin-1',
      Buffer.from(`${JOB}cassandra.password=\x80\n`, 'latin1'),
      /:6: .*neither UTF-8 nor Latin-1/,
    ],
    [
      'UTF-8 with a stray byte',
      Buffer.concat([Buffer.from(JOB), Buffer.from('# \xE9', 'latin1')]),
      /:6: .*but line 5 is/,
    ],
    ['a file of something else', 'log4j.rootLogger=INFO\n', /no setting of CDM/],
    ['several faults', `${JOB}cassandra.port=x\nyugabyte.port=y\n`, /^Found 2 problems:\n.*:6: .*\n.*:7: /],
  ])('refuses %s', async (_, content, message) => {
    expect(await usageError(importText(content))).toMatch(message);
  });
});

describe('the report', () => {
  test('gives the nearest name for an unknown setting', async () => {
    const { report } = await importText(`${CDM}spark.cmd.perfops.numParts=1\nspark.cdm.filter.cassandra.where=a=1\n`);
    expect(report).toContain(
      'spark.cmd.perfops.numParts (line 3) is unknown. Did you mean "spark.cdm.perfops.numParts"?',
    );
    expect(report).toContain('Did you mean "spark.cdm.filter.cassandra.whereCondition"?');
  });

  test('shows no password, not even one that slipped onto its own line', async () => {
    const stores = 'cassandra.connection.ssl.enabled=true\ncassandra.connection.ssl.trustStore.path=t.jks\n';
    const passwords = 'cassandra.connection.ssl.trustStore.password=hunter2\nyugabyte.password=hunter2\nhunter2\n';
    const { report } = await importText(JOB + stores + passwords);
    expect(report).toContain('line 10 is not a setting');
    expect(report).not.toContain('hunter2');
  });

  test('points out placeholders, quotes and Latin-1, which it takes as they stand', async () => {
    expect((await importText(`${JOB}yugabyte.database="bank"\n`)).report).toMatch(/:6: .*in quotes/);
    expect((await importText(Buffer.from(JOB, 'latin1'))).report).toMatch(/:5: .*read as Latin-1/);
    expect((await importText(`${JOB}yugabyte.database=\${DB}\n`)).report).toMatch(/:6: .*placeholder/);
  });
});

test.each<[string, number | undefined, number]>([
  ['', undefined, 1000],
  ['', 3, 3000],
  ['spark.master=yarn\nspark.executor.instances=4', undefined, 4000],
  ['spark.master=yarn\nspark.executor.instances=4', 1, 1000],
  ['spark.master=yarn', undefined, 1000],
  ['spark.executor.instances=4', undefined, 4000],
  ['spark.master=local[*]\nspark.executor.instances=4', undefined, 1000],
  [
    'spark.dynamicAllocation.enabled=true\nspark.dynamicAllocation.maxExecutors=8\nspark.executor.instances=4',
    undefined,
    8000,
  ],
])('makes a total of the rate limit with %j and --executors %s', async (lines, executors, total) => {
  expect((await importText(CDM + lines, { executors })).spec.rateLimit.rowsPerSecond).toBe(total);
});

describe('several files', () => {
  const other = JOB.replace('postings', 'accounts');

  test('become one Migration with the lowest rate limit', async () => {
    const second = `${other}cassandra.port=9042\ncassandra.readsPerSec=50\ntable.columnMapping.a=b\ncassandra.inputSplitSizeMb=512\n`;
    const { migration, written, report } = await importText([`${JOB}cassandra.readsPerSec=90\n`, second]);
    expect(migration.name).toBe('bank');
    expect(written.tables).toEqual([
      { source: 'postings' },
      { source: 'accounts', columns: [{ source: 'a', target: 'b' }] },
    ]);
    expect(written.rateLimit).toEqual({ rowsPerSecond: 50 });
    expect(report).toMatch(/2.properties:9: .*splitSize.defaultMB differs/);
  });

  test.each([
    ['keyspace', other.replace('bank', 'shop'), /2.properties:2: .*source.keyspace differs/],
    ['password', other.replace('pä ss', 'x'), /2.properties:4: .*login differs/],
    ['truncation', `${other}yugabyte.truncateTargetTable=false`, /2.properties:6: .*target.ifNotEmpty differs/],
    ['nothing', JOB, /2.properties:3: .*copies this table too/],
  ])('are refused when they differ in %s', async (_, second, message) => {
    expect(await usageError(importText([JOB, second]))).toMatch(message);
  });
});

test('names the Migration as Kubernetes allows', async () => {
  expect((await importText(JOB.replace('postings', 'By_Day'))).migration.name).toBe('bank-by-day');
  expect((await importText(JOB, { name: 'mine' })).spec.target.credentials?.secretName).toBe('mine-target');
  expect(await usageError(importText(JOB, { name: 'My Job' }))).toMatch(/--name/);
  expect(await usageError(importText(JOB, { executors: 0 }))).toMatch(/--executors/);
});
