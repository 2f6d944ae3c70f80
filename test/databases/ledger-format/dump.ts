// usage: RINGSHIFT_TEST_STACK=... node test/databases/ledger-format/dump.ts
// Kills a run halfway, and writes its target to test/fixtures/ledger. Dump each format once, before it is released.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute } from '../../stack/execute.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { startRingshift } from '../../support/cli.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/manifest.ts';
import { dumpedSource, EVENTS, identityOf, MIGRATION, SPEC } from './source.ts';

try {
  const [source, target] = [await dumpedSource(), await freshDatabase()];
  const slowly = { ...SPEC, rateLimit: { rowsPerSecond: 7 } };
  const running = startRingshift(['run', '-f', manifest(source, target, slowly, MIGRATION).file]);
  const notesCounted = "ringshift.splits WHERE step = 'count' AND state = 'done'";
  await eventually(async () => (await target.count(notesCounted)) > 0 && (await target.count('events')) > EVENTS / 3);
  running.signal('SIGKILL');
  await running.done;
  // Into the past, so that the lease has run out by any clock.
  await target.sql(`
    UPDATE ringshift.migrations SET lease_holder = 'a killed run', lease_until = '2020-01-01 00:01Z',
      started_at = '2020-01-01Z', planned_at = '2020-01-01Z';
    UPDATE ringshift.batches SET started_at = '2020-01-01Z';
    UPDATE ringshift.reports SET reported_at = '2020-01-01Z'`);

  const { host, port, username, password } = target.server;
  const address = `postgres://${username}:${password}@${host}:${port}/${target.name}`;
  let dump = await execute('pg_dump', ['--no-owner', '--rows-per-insert=1000', address]);
  for (const [placeholder, value] of await identityOf(source)) dump = dump.replaceAll(value, placeholder);
  const statements = dump.replace(/^(--|\\|SET |SELECT pg_catalog).*\n/gm, '').replace(/\n{3,}/g, '\n\n');

  const [format] = await target.sql('SELECT version FROM ringshift.format');
  const directory = join(import.meta.dirname, '../../fixtures/ledger');
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, `format-${format!.version}.sql`), `${statements.trim()}\n`);
} finally {
  await cleanUp();
}
