import { describe, expect, test } from 'vitest';
import { atLeast, atMost } from '../../../bench/report/goals.ts';
import { fillMarkers, formatSpread } from '../../../bench/report/markdown.ts';
import { median, rateBetween, ratio, settledAt } from '../../../bench/report/statistics.ts';

describe('medians and ratios', () => {
  test.each([
    [[7], 7],
    [[100, 9, 20], 20],
    [[4, 1, 30, 2], 3],
    [[], NaN],
  ])('the median of %j is %d', (values, expected) => {
    expect(median(values)).toBe(expected);
  });

  test('a ratio is one of medians, so one slow round does not move it', () => {
    const runs = (...times: number[]) => times.map((seconds) => ({ seconds }));
    expect(ratio(runs(30, 900, 31), runs(10, 11, 9), 'seconds')).toBe(3.1);
  });

  test('a spread shows the least and the greatest', () => {
    expect(formatSpread([12.34, 9.876, 20_049])).toBe('12.3 (9.88–20,000)');
    expect(formatSpread([5])).toBe('5');
    expect(formatSpread([])).toBe('');
  });
});

describe('goals', () => {
  test('a goal is judged before its figure is rounded', () => {
    expect(atLeast('speed', 2.999, 3).verdict).toBe('**missed**');
    expect(atLeast('speed', 3, 3).verdict).toBe('met');
    expect(atMost('time', 1.3001, 1.3).verdict).toBe('**missed**');
  });

  test('a goal whose contender did not run is neither met nor missed', () => {
    expect(atLeast('speed', ratio([{ seconds: 1 }], undefined, 'seconds'), 3).verdict).toBe('not measured');
    expect(atMost('growth', 1, NaN).verdict).toBe('not measured');
  });
});

describe('a rate that falls from 200 to 100 a second at second 15', () => {
  const readings = Array.from({ length: 31 }, (_, seconds) => ({
    seconds,
    total: 100 * seconds + 100 * Math.min(seconds, 15),
  }));

  test('has each rate on its side of the change', () => {
    expect([rateBetween(readings, 2, 12), rateBetween(readings, 16, 30)]).toEqual([200, 100]);
  });

  test('settles at the end of the first window that has the new rate', () => {
    expect(settledAt(readings, 10, 3, 100)).toBe(18);
  });

  test('never settles at a rate that it does not reach', () => {
    expect(settledAt(readings, 10, 3, 50)).toBeNaN();
  });
});

test('only what stands between markers is rewritten', () => {
  const page = (content: string) => `Prose.\n<!-- bench:skew -->\n\n${content}\n\n<!-- /bench -->\nMore prose.`;
  expect(fillMarkers(page('old'), (name) => `$& of ${name}`)).toBe(page('$& of skew'));
});
