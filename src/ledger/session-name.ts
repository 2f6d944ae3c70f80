import { createHash } from 'node:crypto';

/**
 * The `application_name` of a Migration's connections, or of one batch's. By it the controller tells its own
 * connections from other people's, and ends those of a frozen worker.
 */
export function sessionName(migration: string, batchId?: string): string {
  const prefix = `ringshift ${createHash('sha256').update(migration).digest('hex').slice(0, 8)}`;
  return batchId === undefined ? prefix : `${prefix} ${batchId}`;
}
