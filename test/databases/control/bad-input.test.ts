import { expect, test } from 'vitest';
import { freePort } from '../../stack/ports.ts';
import { ringshift } from '../../support/cli.ts';
import { freshDatabase } from '../../support/database.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';
import { expectEndedBy } from '../../support/running.ts';

const source = await freshKeyspace();
await source.cql('CREATE TABLE orders (k int PRIMARY KEY)');
await source.cql('CREATE TABLE taken (k int PRIMARY KEY)');
const target = await freshDatabase();
await target.sql('CREATE TABLE taken (k int PRIMARY KEY); INSERT INTO taken VALUES (1)');
const closedPort = await freePort('127.0.0.1');
const good = manifest(source, target, { tables: [{ source: 'orders' }] });

async function expectNothingWritten() {
  const tables = await target.sql(
    "SELECT schemaname, tablename FROM pg_tables WHERE schemaname !~ '^(pg_|information_)'",
  );
  expect(tables).toEqual([{ schemaname: 'public', tablename: 'taken' }]);
  expect(await target.count("pg_namespace WHERE nspname = 'ringshift'")).toBe(0);
  expect(await target.count('taken')).toBe(1);
}

test.each([
  { reason: 'SourceConnectionRefused', spec: { source: { port: closedPort } }, names: `127.0.0.1:${closedPort}` },
  { reason: 'TargetConnectionRefused', spec: { target: { port: closedPort } }, names: `127.0.0.1:${closedPort}` },
  {
    reason: 'TargetAuthenticationFailed',
    env: { RINGSHIFT_TARGET_PASSWORD: 'not-the-password' },
    names: 'target.credentials',
  },
  { reason: 'KeyspaceNotFound', spec: { source: { keyspace: `${source.name}x` } }, names: `"${source.name}"` },
  { reason: 'SourceTableNotFound', spec: { tables: [{ source: 'ordres' }] }, names: 'Did you mean "orders"?' },
  { reason: 'TargetNotEmpty', spec: { tables: undefined }, names: 'target.ifNotEmpty' },
])('run ends with $reason, names the cause and writes nothing', async ({ reason, spec = {}, env, names }) => {
  const outcome = await ringshift(['run', '-f', good.with(spec).file, '-o', 'json'], { env });
  expect(expectEndedBy(outcome, reason)).toContain(names);
  expect(outcome.stderr).toContain(`${reason}: `);
  expect(outcome.stdout + outcome.stderr).not.toContain('not-the-password');
  await expectNothingWritten();
});

test('plan reports every problem at once', async () => {
  const outcome = await ringshift([
    'plan',
    '-f',
    good.with({ tables: [{ source: 'ordres' }, { source: 'taken' }] }).file,
    '-o',
    'json',
  ]);
  expect(expectEndedBy(outcome, 'SourceTableNotFound')).toContain('\nTargetNotEmpty: ');
});

test('plan and status write nothing, and verify does not begin a copy', async () => {
  const plan = await ringshift(['plan', '-f', '-'], { stdin: good.yaml });
  expect(plan.code, plan.stderr).toBe(0);
  expect(plan.stdout).toMatch(/orders will be created[^]*256 MB[^]*Planning took/);
  expect((await ringshift(['status', '-f', good.file, '-o', 'json'])).json().phase).toBe('Pending');
  expectEndedBy(await ringshift(['verify', '-f', good.file, '-o', 'json']), 'NotCopied');
  await expectNothingWritten();
});

test.each([[['rnu']], [['run']], [['status']], [['verify', '-f', good.file, '--delete-extra']]])(
  '%j is wrong usage',
  async (args) => {
    expect(await ringshift(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(/\w/) });
  },
);
