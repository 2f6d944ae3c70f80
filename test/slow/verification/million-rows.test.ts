import { expect, test } from 'vitest';
import { expectSameRows } from '../../support/compare.ts';
import { insertRows } from '../../support/fill/insert.ts';
import { manifest } from '../../support/manifest.ts';
import { expectReady, run } from '../../support/running.ts';
import { brief, databasesWith, EVERY_TYPE_TABLE, expectFound, insertEveryType } from '../../support/verification.ts';
import { listed, tamper, verify } from '../../support/verification.ts';

const ROWS = 1_000_000;

function* plainRows(count: number) {
  for (let n = 0; n < count; n++) yield { k: 1000 + n, c_int: n, c_text: `row ${n}` };
}

test('among a million rows Full names exactly those that were changed, and Repair mends them', async () => {
  const { source, target } = await databasesWith(EVERY_TYPE_TABLE);
  await insertRows(source, 't', plainRows(ROWS - (await insertEveryType(source))));
  await source.flush();
  const migration = manifest(source, target);
  expect(expectReady(await run(migration)).progress.rowsCopied).toBe(ROWS);

  const { counts, findings } = await tamper(target);
  expect(await target.count('t')).toBe(ROWS);
  expectFound(await verify(migration), 3, { rowsChecked: ROWS, ...counts });
  expect(brief(await listed(migration))).toEqual(findings);

  expectFound(await verify(migration, '--repair', '--delete-extra'), 0, { ...counts, repaired: findings.length });
  expect(await expectSameRows(source, target, 't')).toBe(ROWS);
});
