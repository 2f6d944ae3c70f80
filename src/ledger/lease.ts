import { problemOf, ProblemError } from '../spec/problem.ts';
import type { Ledger } from './format.ts';

/** Short enough that a run which follows a killed one takes over within 20 s, start-up included. */
export const LEASE_MS = 12_000;
const LEASE_END = `clock_timestamp() + interval '${LEASE_MS} milliseconds'`;

/** A worker holds its split's row for the length of one chunk. A controller that waited longer would wait for a frozen one. */
const LOCK_TIMEOUT_MS = 3000;
const CONFLICT_ATTEMPTS = 2;

/** One controller's hold on one Migration. */
export interface Lease extends Ledger {
  migrationId: string;
  holder: string;
}

export async function takeLease({ db, schema, migrationId, holder }: Lease): Promise<void> {
  await db.query(
    `UPDATE ${schema}.migrations SET lease_holder = $2, lease_until = ${LEASE_END}
     WHERE id = $1 AND (lease_holder IS NULL OR lease_until < now())`,
    [migrationId, holder],
  );
}

/** The statement that every transaction of a controller begins with. It locks out a takeover until the commit. */
export async function renewLease({ db, schema, migrationId, holder }: Lease): Promise<void> {
  const renewed = await db.query(
    `UPDATE ${schema}.migrations SET lease_until = ${LEASE_END} WHERE id = $1 AND lease_holder = $2`,
    [migrationId, holder],
  );
  if (renewed.rowCount !== 1) throw new ProblemError('LeaseHeld', 'Another controller has taken this Migration over.');
}

/** Runs `work` in a transaction that commits only if the lease is still this controller's. */
export async function underLease(lease: Lease, work: () => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      const leased = async (): Promise<void> => renewLease(lease).then(work);
      await lease.db.transaction(leased, { lockTimeoutMs: LOCK_TIMEOUT_MS });
      return;
    } catch (error) {
      if (problemOf(error).reason !== 'TargetConflict' || attempt === CONFLICT_ATTEMPTS) throw error;
    }
  }
}

/**
 * Lets another controller take over at once. The lease's end also dates the Migration's claims on its target tables,
 * so a controller with nothing to steer repeats this to keep them, and one that leaves for good `abandon`s them.
 */
export async function releaseLease({ db, schema, migrationId, holder }: Lease, abandon = false): Promise<void> {
  await db.query(
    `UPDATE ${schema}.migrations SET lease_holder = NULL, lease_until = CASE WHEN NOT $3 THEN now() END
     WHERE id = $1 AND (lease_holder = $2 OR lease_holder IS NULL)`,
    [migrationId, holder, abandon],
  );
}
