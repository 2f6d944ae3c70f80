import type { Lease } from './lease.ts';
import type { Share, Step } from './records.ts';

// What the controller does to batches. Each of these runs inside `underLease`.

/** Splits to hand out: so many fresh ones of a step, or one that had trouble. */
export type Pick = { tableId: string; step: Step; count: number } | { splitId: string };

export async function openBatch(
  { db, schema, migrationId }: Lease,
  batch: { id: string; settings: string; streams: number; share: Share },
): Promise<void> {
  await db.query(
    `INSERT INTO ${schema}.batches (id, migration_id, settings, streams, share) VALUES ($1, $2, $3, $4, $5)`,
    [batch.id, migrationId, batch.settings, batch.streams, batch.share],
  );
}

/** Ids are random, so taking splits in their order spreads the workers over the ring, and so over the source's nodes. */
export async function assignSplits({ db, schema }: Lease, batchId: string, picks: Pick[]): Promise<void> {
  const fresh = picks.filter((pick) => 'count' in pick);
  await db.query(
    `UPDATE ${schema}.splits SET state = 'assigned', batch_id = $1
     WHERE state = 'waiting' AND id = ANY($2::uuid[] || ARRAY(
       SELECT picked.id FROM unnest($3::uuid[], $4::text[], $5::int[]) AS pick (table_id, step, count),
       LATERAL (SELECT id FROM ${schema}.splits s
                WHERE s.table_id = pick.table_id AND s.step = pick.step AND s.state = 'waiting' AND s.problem IS NULL
                ORDER BY id LIMIT pick.count) picked))`,
    [
      batchId,
      picks.flatMap((pick) => ('splitId' in pick ? [pick.splitId] : [])),
      fresh.map(({ tableId }) => tableId),
      fresh.map(({ step }) => step),
      fresh.map(({ count }) => count),
    ],
  );
}

export async function saveShares({ db, schema }: Lease, shares: { batchId: string; share: Share }[]): Promise<void> {
  await db.query(
    `UPDATE ${schema}.batches b SET share = given.share::json
     FROM unnest($1::uuid[], $2::text[]) AS given (id, share) WHERE b.id = given.id`,
    [shares.map(({ batchId }) => batchId), shares.map(({ share }) => JSON.stringify(share))],
  );
}

/** Once this commits, the batch's worker can write nothing more, wherever it is. */
export async function closeBatch({ db, schema }: Lease, batchId: string): Promise<void> {
  await db.query(`UPDATE ${schema}.splits SET state = 'waiting', batch_id = NULL WHERE batch_id = $1`, [batchId]);
  await db.query(`DELETE FROM ${schema}.batches WHERE id = $1`, [batchId]);
  // Also those that earlier workers wrote while their batches were being closed.
  await db.query(`DELETE FROM ${schema}.reports WHERE batch_id NOT IN (SELECT id FROM ${schema}.batches)`);
}
