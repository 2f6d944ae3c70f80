import { analyzeSql, createIndexSql } from '../../postgres/ddl.ts';
import { describeTargets } from '../outputs.ts';
import { finish, type Stream } from '../stream.ts';

/** An index on billions of rows takes hours. A dead server is noticed by TCP keep-alive long before. */
const STATEMENT_TIMEOUT_MS = 7 * 24 * 3_600_000;

/** Every statement is safe to repeat, so this needs no cursor. */
export async function buildIndexes(stream: Stream): Promise<void> {
  const { db } = stream.ledger;
  const { schema } = stream.site.order.target;
  const tables = await describeTargets(stream);
  const statements = [
    ...stream.table.plan.indexes.map((index) => createIndexSql(db.dialect, schema, index)),
    ...tables.map(({ name }) => analyzeSql(schema, name)),
  ];
  for (const statement of statements) await db.query(statement, undefined, { timeoutMs: STATEMENT_TIMEOUT_MS });
  await finish(stream);
}
