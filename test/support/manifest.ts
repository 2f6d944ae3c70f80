import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { scratch } from './cleanup.ts';
import type { Database } from './database.ts';
import type { Keyspace } from './keyspace.ts';
import { uniqueName } from './names.ts';

/** Untyped on purpose: tests also write manifests that are wrong. */
type Fields = Record<string, unknown>;

export interface Manifest {
  name: string;
  migration: { apiVersion: string; kind: string; metadata: Fields; spec: Fields };
  secrets: Fields[];
  /** The Secrets and the Migration, as `kubectl apply` and `ringshift run` take them. */
  yaml: string;
  /** A file that holds `yaml`. */
  file: string;
  /** The same Migration with more fields merged in, in a file of its own. */
  with(spec: Fields): Manifest;
}

/** A Migration from `source` to `target`. Objects in `spec` are merged in deeply, and `undefined` removes a field. */
export function manifest(
  source: Pick<Keyspace, 'name' | 'server'>,
  target: Pick<Database, 'name' | 'server'>,
  spec: Fields = {},
  metadata: { name?: string; namespace?: string } = {},
): Manifest {
  const name = metadata.name ?? uniqueName('move');
  const secrets: Fields[] = [];
  const secret = (purpose: string, stringData: Fields) => {
    const secretName = `${name}-${purpose}`;
    secrets.push({ apiVersion: 'v1', kind: 'Secret', metadata: { ...metadata, name: secretName }, stringData });
    return { secretName };
  };

  const { username, password, tls } = source.server;
  const connections = {
    source: {
      hosts: [source.server.host],
      port: source.server.port,
      keyspace: source.name,
      credentials: username && secret('source', { username, password }),
      tls: tls && secret('source-tls', { 'ca.crt': tls.ca, 'tls.crt': tls.cert, 'tls.key': tls.key }),
    },
    target: {
      hosts: [target.server.host],
      port: target.server.port,
      database: target.name,
      credentials: secret('target', { username: target.server.username, password: target.server.password }),
    },
  };

  const build = (fields: Fields): Manifest => {
    const migration = {
      apiVersion: 'ringshift.io/v1',
      kind: 'Migration',
      metadata: { ...metadata, name },
      spec: fields,
    };
    const yaml = [...secrets, migration].map((document) => stringify(document)).join('---\n');
    const file = scratch().path(`${uniqueName('manifest')}.yaml`);
    writeFileSync(file, yaml);
    return { name, migration, secrets, yaml, file, with: (more) => build(merge(fields, more)) };
  };
  return build(merge(merge({}, connections), spec));
}

function merge(base: Fields, changes: Fields): Fields {
  const merged = { ...base };
  for (const [key, value] of Object.entries(changes)) {
    merged[key] = isFields(value) ? merge(isFields(base[key]) ? base[key] : {}, value) : value;
  }
  return Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== undefined));
}

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
