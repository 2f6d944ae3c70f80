import { expect, test } from 'vitest';
import { createAuthority } from '../../stack/certificates.ts';
import { startPostgres } from '../../stack/postgres.ts';
import { closeLater } from '../../support/cleanup.ts';
import { freshDatabase } from '../../support/database.ts';
import { connectionTo, failureOf, write, type TargetOptions } from '../../support/target.ts';

const [authority, stranger] = await Promise.all([createAuthority(), createAuthority()]);
const [tls, own, foreign] = await Promise.all([
  authority.issue('localhost', 'db.test'),
  authority.issue('certified'),
  stranger.issue('certified'),
]);
const hba = [
  'hostnossl all secure all reject',
  'hostssl all plain all reject',
  'hostssl all certified all scram-sha-256 clientcert=verify-full',
  'hostnossl all certified all reject',
];
const database = await freshDatabase({ server: closeLater(await startPostgres({ tls, hba })) });
for (const role of ['secure', 'plain', 'certified']) {
  await database.sql(`CREATE ROLE ${role} LOGIN SUPERUSER PASSWORD '${database.server.password}'`);
}
const { ca } = authority;

// The server is reached as 127.0.0.1, which its certificate does not name.
test.each<[string, TargetOptions, boolean]>([
  ['disable stays plain', { sslMode: 'disable' }, false],
  ['allow stays plain where it may', { sslMode: 'allow' }, false],
  ['allow turns to TLS where it must', { sslMode: 'allow', secrets: { username: 'secure' } }, true],
  ['the default takes TLS without checking it', {}, true],
  ['prefer falls back where TLS is rejected', { sslMode: 'prefer', secrets: { username: 'plain' } }, false],
  ['prefer falls back where the handshake fails', { sslMode: 'prefer', secrets: { ca: stranger.ca } }, false],
  ['require takes any certificate', { sslMode: 'require' }, true],
  ['verify-ca takes any name', { sslMode: 'verify-ca', secrets: { ca } }, true],
  ["verify-full takes the host's name", { hosts: ['localhost'], sslMode: 'verify-full', secrets: { ca } }, true],
  ['verify-full takes serverName', { tls: { serverName: 'db.test' }, secrets: { ca } }, true],
  ['insecureSkipVerify takes anything', { tls: { insecureSkipVerify: true }, secrets: { ca: stranger.ca } }, true],
  [
    'a client certificate goes with SCRAM',
    { hosts: ['localhost'], tls: {}, secrets: { ...own, username: 'certified' } },
    true,
  ],
])('%s', async (_, options, ssl) => {
  const connection = await connectionTo(database, options);
  expect((await connection.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()')).rows).toEqual([{ ssl }]);
});

test.each<[string, TargetOptions, string, string]>([
  [
    'plaintext against TLS',
    { sslMode: 'disable', secrets: { username: 'secure' } },
    'TargetRequiresTLS',
    'target.sslMode',
  ],
  ['no CA for a private certificate', { tls: {} }, 'TargetCertificateUntrusted', 'target.tls'],
  ['the wrong CA', { sslMode: 'verify-ca', secrets: { ca: stranger.ca } }, 'TargetCertificateUntrusted', 'target.tls'],
  [
    'the wrong CA under require',
    { sslMode: 'require', secrets: { ca: stranger.ca } },
    'TargetCertificateUntrusted',
    'target.tls',
  ],
  [
    'the wrong CA with nothing to fall back to',
    { sslMode: 'prefer', secrets: { ca: stranger.ca, username: 'secure' } },
    'TargetCertificateUntrusted',
    'target.tls',
  ],
  ['another name', { tls: {}, secrets: { ca } }, 'TargetCertificateNameMismatch', 'db.test.*target.tls.serverName'],
  [
    'another serverName',
    { hosts: ['localhost'], tls: { serverName: 'other.test' }, secrets: { ca } },
    'TargetCertificateNameMismatch',
    'other.test',
  ],
  ['no client certificate', { secrets: { username: 'certified' } }, 'TargetClientCertificateRequired', 'target.tls'],
  [
    "a stranger's client certificate",
    { sslMode: 'require', secrets: { ...foreign, ca, username: 'certified' } },
    'TargetClientCertificateRequired',
    'target.tls',
  ],
  [
    'a wrong password over TLS',
    { secrets: { username: 'secure', password: 'wrong' } },
    'TargetAuthenticationFailed',
    'target.credentials',
  ],
  [
    'TLS where pg_hba.conf rejects it',
    { sslMode: 'require', secrets: { username: 'plain' } },
    'TargetAuthenticationFailed',
    'pg_hba.conf',
  ],
  ['a CA that is not PEM', { sslMode: 'prefer', secrets: { ca: 'text' } }, 'SecretInvalid', 'target.tls'],
  ['a certificate without its key', { secrets: { cert: own.cert } }, 'SecretInvalid', 'target.tls'],
  ["another certificate's key", { secrets: { ...own, key: foreign.key } }, 'SecretInvalid', 'target.tls'],
])('names %s', async (_, options, reason, setting) => {
  expect((await failureOf(connectionTo(database, options))).problem).toEqual({
    reason,
    message: expect.stringMatching(setting),
  });
});

test('copies megabytes over TLS', async () => {
  await database.sql('CREATE TABLE t (v text)');
  await write(await connectionTo(database, { sslMode: 'require' }), 't', [['x'.repeat(5_000_000)]]);
  expect(await database.sql('SELECT length(v) FROM t')).toEqual([{ length: 5_000_000 }]);
});
