// The fault tests prove nothing unless the faults are real, so this shows each handle doing what it says.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { cassandraClient } from '../../stack/cassandra/endpoint.ts';
import { startCassandra } from '../../stack/cassandra/ring.ts';
import { createAuthority } from '../../stack/certificates.ts';
import { isListening } from '../../stack/ports.ts';
import { startPostgres } from '../../stack/postgres.ts';
import { cleanUp, closeLater } from '../../support/cleanup.ts';
import { freshDatabase } from '../../support/database.ts';
import { eventually } from '../../support/eventually.ts';
import { freshKeyspace } from '../../support/keyspace.ts';

const tls = await (await createAuthority()).issue('127.0.0.1');

test('servers and their files go when their owner is killed', async () => {
  const script = `
    import { startPostgres } from ${JSON.stringify(join(import.meta.dirname, '../../stack/postgres.ts'))};
    console.log(JSON.stringify(await startPostgres()));`;
  const owner = spawn(process.execPath, ['--eval', script], { stdio: ['ignore', 'pipe', 'inherit'] });
  const [line] = await once(createInterface(owner.stdout), 'line');
  const { host, port, dataDirectory } = JSON.parse(line);
  expect(await isListening(host, port)).toBe(true);

  owner.kill('SIGKILL');
  await eventually(() => !existsSync(join(dataDirectory, '../..')));
  expect(await isListening(host, port)).toBe(false);
});

test('PostgreSQL serves TLS, obeys pg_hba and recovers from a crash', async () => {
  onTestFinished(cleanUp);
  const server = closeLater(await startPostgres({ tls, hba: ['hostnossl all all all reject'] }));
  const target = await freshDatabase({ server });
  await target.sql('CREATE TABLE t AS SELECT 1');
  await server.crash();
  await server.start();
  expect(server.log()).toContain('automatic recovery');

  const config = { host: server.host, port: server.port, user: server.username, password: server.password };
  await expect(new pg.Client(config).connect()).rejects.toThrow('pg_hba.conf rejects');
  const client = new pg.Client({ ...config, database: target.name, ssl: { ca: tls.ca } });
  await client.connect();
  expect((await client.query('TABLE t')).rowCount).toBe(1);
  await client.end();
});

test('Cassandra 4.1 demands a certificate and a password, and keeps its rows when killed', async () => {
  onTestFinished(cleanUp);
  const options = { version: '4.1.10', partitioner: 'RandomPartitioner', auth: true } as const;
  const ring = closeLater(await startCassandra({ ...options, tls: { ...tls, requireClientCertificate: true } }));
  await expect(cassandraClient({ ...ring, password: 'wrong' }).connect()).rejects.toThrow('password');
  await expect(cassandraClient({ ...ring, tls: { ca: tls.ca } }).connect()).rejects.toThrow();

  const source = await freshKeyspace({ server: ring });
  const [local] = await source.cql('SELECT release_version, partitioner FROM system.local');
  expect(local!.values()).toEqual(['4.1.10', 'org.apache.cassandra.dht.RandomPartitioner']);
  await source.cql('CREATE TABLE t (id int PRIMARY KEY)');
  await source.cql('INSERT INTO t (id) VALUES (1)');
  await source.flush();
  await ring.nodes[0]!.kill();
  await ring.nodes[0]!.start();
  expect(await eventually(() => source.cql('SELECT * FROM t'))).toHaveLength(1);
});

test('a ring spans datacenters, takes a new node and misses a frozen one', async () => {
  onTestFinished(cleanUp);
  const ring = closeLater(await startCassandra({ nodes: { east: 1, west: 1 } }));
  const source = await freshKeyspace({ server: ring, replication: { east: 1, west: 1 } });
  await source.cql('CREATE TABLE t (id int PRIMARY KEY)');
  for (let id = 0; id < 100; id++) await source.cql('INSERT INTO t (id) VALUES (?)', [id]);

  const added = await ring.addNode('east');
  expect(await added.nodetool('status')).toMatch(/east[^]*UN +127\.0\.0\.3[^]*west[^]*UN +127\.0\.0\.2/);
  expect(await source.cql('SELECT * FROM t')).toHaveLength(100);

  const west = ring.nodes[1]!;
  west.freeze();
  await expect(source.cql('SELECT * FROM t WHERE id = 1')).rejects.toThrow(/timeout|unavailable|not enough/i);
  west.thaw();
  await west.restart();
  await ring.settled();
  expect(await eventually(() => source.cql('SELECT * FROM t'))).toHaveLength(100);
});
