import { expect, test } from 'vitest';
import type { Defect } from '../../simulation/ledger/stored.ts';
import { simulate, type Options } from '../../simulation/simulate.ts';

const SEEDS = Array.from({ length: 200 }, (_, index) => index + 1);

function violation(seed: number, options: Options): string {
  try {
    simulate(seed, options);
    return '';
  } catch (error) {
    return (error as Error).message;
  }
}

test.each<[Defect, string, RegExp]>([
  ['no fence', 'a zombie', /^A row was committed twice/],
  ['the cursor commits after its rows', 'a lossy network', /^A row was committed twice/],
  ['the cursor commits before its rows', 'a lossy network', /^Ready came early: \w lacks rows/],
  ['the cursor commits before its rows', 'a lossy network', /^It stalled without cause\. CountMismatch/],
  ['a cut ignores the cursor', 'a pause', /^A row was committed twice/],
  ['the lease ignores the revision', 'a late commit', /was truncated twice/],
  ['a cut loses a piece', 'a pause', /do not tile the ring/],
])('with the defect "%s", %s breaks a check: %s', (defect, fault, noticed) => {
  const seed = SEEDS.find((each) => noticed.test(violation(each, { defect, kinds: [fault] })));
  expect(seed).toBeDefined();
  expect(violation(seed!, { kinds: [fault] })).toBe('');
});
