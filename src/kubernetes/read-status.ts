import { didYouMean } from '../spec/nearest.ts';
import { ProblemError } from '../spec/problem.ts';
import type { Status } from '../spec/status.ts';
import { findAccess, type Access, type AccessOptions } from './access.ts';
import { Api, hasCode } from './api.ts';
import { pathOf } from './names.ts';
import { migrationSchema } from './objects.ts';

/** `status --watch` asks every second, and a kubeconfig's credential plugin may take as long to run. */
let lastAccess: { key: string; access: Access } | undefined;

export async function readMigrationStatus(
  name: string,
  options: AccessOptions & { namespace?: string },
): Promise<{ namespace: string; name: string; status: Status }> {
  const key = JSON.stringify([options.kubeconfig, options.context]);
  if (lastAccess?.key !== key) lastAccess = { key, access: await findAccess(options) };
  const { access } = lastAccess;
  const api = new Api(access);
  const namespace = options.namespace ?? access.namespace;
  try {
    const { status } = migrationSchema.parse(await api.call(pathOf('migrations', namespace, name)));
    return { namespace, name, status };
  } catch (error) {
    if (hasCode(error, 404)) throw new ProblemError('KubernetesUnavailable', await whyNotFound(api, namespace, name));
    if (!hasCode(error, 0, 401)) throw error;
    const remedy = error.code === 401 ? 'Log in again' : 'Check the connection';
    throw new ProblemError(
      'KubernetesUnavailable',
      `${error.message}. ${remedy} to ${access.server}, or choose another --context.`,
    );
  }
}

async function whyNotFound(api: Api, namespace: string, name: string): Promise<string> {
  const names: string[] = [];
  try {
    await api.list(pathOf('migrations', namespace), {}, (item) =>
      names.push(migrationSchema.parse(item).metadata.name),
    );
  } catch (error) {
    if (hasCode(error, 404))
      return 'This cluster has no Migration CRD. Install ringshift, or choose another --context.';
  }
  const hint = didYouMean(name, names) || ' Check the name, or choose another namespace with -n.';
  return `There is no Migration "${name}" in namespace ${namespace}.${hint}`;
}
