import { existsSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Agent, type RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { ProblemError, problemOf } from '../spec/problem.ts';

/** Where the API server is, and how to prove who we are. */
export interface Access {
  server: string;
  /** The namespace of the kubeconfig's context, or of this pod. */
  namespace: string;
  /** Asked anew for each request, because tokens expire. */
  requestOptions(): Promise<RequestOptions>;
}

export interface AccessOptions {
  kubeconfig?: string;
  context?: string;
}

const ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** The kubeconfig that is named, else this pod's service account, else the user's own kubeconfig. */
export async function findAccess(options: AccessOptions = {}): Promise<Access> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  const named = options.kubeconfig ?? options.context ?? KUBECONFIG;
  if (!named && host && existsSync(`${ACCOUNT}/token`)) return serviceAccountAccess(host, port);
  try {
    return await kubeconfigAccess(options);
  } catch (cause) {
    // A YAML error goes on to quote the file, tokens included.
    const [firstLine = ''] = problemOf(cause).message.split('\n');
    throw new ProblemError('KubernetesUnavailable', `The kubeconfig cannot be used: ${firstLine}`, { cause });
  }
}

function serviceAccountAccess(host: string, port: string): Access {
  const agent = new Agent({ ca: readFileSync(`${ACCOUNT}/ca.crt`), keepAlive: true, maxFreeSockets: 4 });
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace: readFileSync(`${ACCOUNT}/namespace`, 'utf8').trim(),
    async requestOptions() {
      const token = await readFile(`${ACCOUNT}/token`, 'utf8');
      return { agent, headers: { authorization: `Bearer ${token.trim()}` } };
    },
  };
}

async function kubeconfigAccess({ kubeconfig, context }: AccessOptions): Promise<Access> {
  // Loading the client takes a second and 80 MB, which an operator in a pod is spared.
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  if (kubeconfig) config.loadFromFile(kubeconfig);
  else config.loadFromDefault();
  if (context) config.setCurrentContext(context);

  const name = config.getCurrentContext();
  // With no file to load, the client makes up this context, for localhost:8080.
  if (!name || name === 'loaded-context')
    throw new Error('it is missing or names no context. Pass --kubeconfig or --context.');
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new Error(`it has no context "${name}" with a cluster. See \`kubectl config get-contexts\`.`);
  return {
    server: cluster.server.replace(/\/$/, ''),
    namespace: config.getContextObject(name)?.namespace ?? 'default',
    async requestOptions() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      return options;
    },
  };
}
