import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { freePort, isListening } from './ports.ts';
import { unprivileged, type PostgresEndpoint } from './postgres.ts';
import { Sandbox } from './sandbox.ts';

export interface PgBouncer {
  host: string;
  port: number;
  log(): string;
  close(): Promise<void>;
}

/** Pools by transaction, and changes server connections as often as it can, so that any state kept on one shows. */
export function startPgBouncer(
  upstream: PostgresEndpoint,
  settings: Record<string, string | number> = {},
): Promise<PgBouncer> {
  const sandbox = new Sandbox('pgbouncer');
  return sandbox.orClose(async () => {
    const directories = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
    const program = directories.map((directory) => join(directory, 'pgbouncer')).find(existsSync);
    if (!program) throw new Error('PgBouncer is not installed. Install pgbouncer, or put it on the PATH.');

    const host = '127.0.0.1';
    const port = await freePort(host);
    const lines = Object.entries({
      listen_addr: host,
      listen_port: port,
      unix_socket_dir: '',
      auth_type: 'scram-sha-256',
      auth_file: sandbox.path('users'),
      pool_mode: 'transaction',
      server_round_robin: 1,
      server_reset_query_always: 1,
      ...settings,
    }).map(([name, value]) => `${name} = ${value}`);
    const databases = ['[databases]', `* = host=${upstream.host} port=${upstream.port}`];
    writeFileSync(sandbox.path('users'), `"${upstream.username}" "${upstream.password}"\n`, { mode: 0o644 });
    writeFileSync(sandbox.path('pgbouncer.ini'), [...databases, '[pgbouncer]', ...lines, ''].join('\n'), {
      mode: 0o644,
    });

    const daemon = sandbox.daemon('pgbouncer', program, [sandbox.path('pgbouncer.ini')], unprivileged());
    await daemon.until(() => isListening(host, port));
    return { host, port, log: () => daemon.log(), close: () => sandbox.close() };
  });
}
