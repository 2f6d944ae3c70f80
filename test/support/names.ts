import { randomBytes } from 'node:crypto';

/** A name that no other test on the shared servers has. It needs no quotes in CQL or SQL, and suits Kubernetes. */
export function uniqueName(prefix = 'test'): string {
  return prefix + randomBytes(5).toString('hex');
}

/** Quotes an identifier, by the rule that CQL and SQL share. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
