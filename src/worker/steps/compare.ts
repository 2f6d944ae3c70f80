import { cursorAt } from '../../cassandra/scan.ts';
import { pageBytes, slicePage, type Page } from '../../cql/page.ts';
import { presentIn, sumCounts } from '../../ledger/counts.ts';
import { keyOf } from '../load-rows.ts';
import { readChunks, type SourceChunk } from '../read-chunks.ts';
import { commit, type Stream } from '../stream.ts';
import { commitVerdicts } from '../verify/commit-verdicts.ts';
import { openComparison, type Comparison } from '../verify/comparison.ts';
import { firstLook } from '../verify/first-look.ts';
import { commitInParts } from '../verify/in-parts.ts';
import { MAX_KEYS_AT_ONCE } from '../verify/read-again.ts';
import { secondLook } from '../verify/second-look.ts';
import type { Verdict } from '../verify/verdict.ts';

/** Holds each source row of the split against the target, and in a Repair mends what differs. */
export async function compare(stream: Stream): Promise<void> {
  const comparison = await openComparison(stream);
  for await (const chunk of readChunks(stream)) {
    if (chunk.rows) await compareRows(comparison, chunk.rows, chunk);
    else await commit(stream, { cursor: chunk.cursor, done: chunk.last, counts: {} });
  }
}

async function compareRows(comparison: Comparison, rows: Page, { cursor, last }: SourceChunk): Promise<void> {
  const { stream } = comparison;
  const { plan, sizer } = stream.table;
  const source = await stream.site.source();
  const { suspects, present } = await firstLook(comparison, rows);

  let from = 0;
  /** Commits the rows before `to`. The verdicts are those of the suspects among them. */
  const commitRows = async (to: number, verdicts: Verdict[], refusal?: string): Promise<void> => {
    const counts = sumCounts([
      { rowsRead: to - from, bytesRead: pageBytes(slicePage(rows, from, to)) },
      ...present.map((byRow, output) => presentIn(output, total(byRow.subarray(from, to)))),
    ]);
    const ends = to === rows.rowCount;
    const after = ends ? cursor : cursorAt(source, plan.source, rows, to - 1);
    await commitVerdicts(comparison, { cursor: after, done: last && ends, counts }, verdicts, refusal);
    from = to;
  };

  while (suspects.length > 0) {
    const some = suspects.splice(0, Math.min(MAX_KEYS_AT_ONCE, sizer.chunkRows));
    const keys = some.map((row) => keyOf(stream, rows, row));
    const verdicts = (await secondLook(comparison, keys)).map((verdict, at) => ({ ...verdict, row: some[at] ?? 0 }));
    await commitInParts(verdicts, (part, refusal) => commitRows((part.at(-1)?.row ?? 0) + 1, part, refusal));
  }
  if (from < rows.rowCount) await commitRows(rows.rowCount, []);
}

function total(counts: Uint32Array): number {
  return counts.reduce((sum, count) => sum + count, 0);
}
