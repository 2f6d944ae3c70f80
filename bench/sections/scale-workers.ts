import type { Executor, Worker } from '../../src/control/executor.ts';
import { NO_METERS } from '../../src/ledger/meters.ts';
import type { WorkOrder } from '../../src/spec/work-order.ts';
import type { Database } from '../../test/support/database.ts';

const ROW_BYTES = 330;

/** Workers that copy nothing. They only write to the ledger what real ones would. */
export class SimulatedWorkers implements Executor {
  readonly #ledger: Database;
  readonly #batches = new Set<string>();

  constructor(ledger: Database) {
    this.#ledger = ledger;
  }

  list(): Promise<Worker[]> {
    return Promise.resolve([...this.#batches].map((batchId) => ({ batchId, state: { kind: 'running' } })));
  }

  start({ batchId }: WorkOrder): Promise<void> {
    return Promise.resolve(void this.#batches.add(batchId));
  }

  remove(batchId: string): Promise<void> {
    return Promise.resolve(void this.#batches.delete(batchId));
  }

  ceilings() {
    return Promise.resolve([]);
  }

  /** Every stream gets through half of a split, and every worker reports. */
  async work(): Promise<void> {
    await this.#ledger.sql(
      `WITH held AS (
         SELECT s.id, s.batch_id, (b.share->>'streams')::int AS streams,
                s.cursor_token IS NOT NULL OR s.step <> 'copy' AS ends,
                row_number() OVER (PARTITION BY s.batch_id ORDER BY s.cursor_token IS NULL, s.id) AS turn
         FROM ringshift.splits s JOIN ringshift.batches b ON b.id = s.batch_id WHERE s.batch_id = ANY($1)),
       moved AS (
         UPDATE ringshift.splits s
         SET cursor_token = CASE WHEN ends THEN range_end ELSE floor((range_start + range_end) / 2) END,
             state = CASE WHEN ends THEN 'done' ELSE state END, batch_id = CASE WHEN NOT ends THEN s.batch_id END,
             bytes_read = bytes_read + estimated_bytes / 2, rows_read = rows_read + estimated_bytes / 2 / ${ROW_BYTES},
             added = added + estimated_bytes / 2 / ${ROW_BYTES}
         FROM held WHERE held.id = s.id AND turn <= streams RETURNING s.id, s.batch_id)
       INSERT INTO ringshift.reports (batch_id, report, reported_at)
       SELECT batch, json_build_object('meters', $2::json, 'openSplits', array_remove(array_agg(moved.id), NULL)), now()
       FROM unnest($1::uuid[]) batch LEFT JOIN moved ON moved.batch_id = batch GROUP BY batch
       ON CONFLICT (batch_id) DO UPDATE SET report = excluded.report, reported_at = excluded.reported_at`,
      [[...this.#batches], NO_METERS],
    );
  }
}
