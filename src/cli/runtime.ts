import { UsageError } from './input/usage-error.ts';

/** The Kubernetes client fails obscurely on an older Node, which is enough for every other command. */
export function requireKubernetesRuntime(): void {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major > 22 || (major === 22 && minor >= 19)) return;
  throw new UsageError(`Talking to Kubernetes needs Node 22.19 or later, and this is ${process.versions.node}.`);
}
