import { expect, test } from 'vitest';
import { simulate } from '../../simulation/simulate.ts';

const { RINGSHIFT_SIMULATION_SEEDS = '2000', RINGSHIFT_SIMULATION_REPLAY } = process.env;
const SEEDS_IN_A_TEST = 100;

const seeds = Number(RINGSHIFT_SIMULATION_SEEDS);
const blocks = Array.from({ length: Math.ceil(seeds / SEEDS_IN_A_TEST) }, (_, block) => [
  block * SEEDS_IN_A_TEST + 1,
  Math.min(seeds, (block + 1) * SEEDS_IN_A_TEST),
]);

function traceOf(seed: number, lines: string[] = []): string[] {
  simulate(seed, { trace: (line) => lines.push(line) });
  return lines;
}

if (RINGSHIFT_SIMULATION_REPLAY) {
  test(`every promise is kept under seed ${RINGSHIFT_SIMULATION_REPLAY}`, () => {
    const lines: string[] = [];
    try {
      traceOf(Number(RINGSHIFT_SIMULATION_REPLAY), lines);
    } finally {
      console.log(lines.join('\n'));
    }
  });
} else {
  test.each(blocks)('every promise is kept under seeds %i to %i', (first, last) => {
    for (let seed = first; seed <= last; seed++) {
      try {
        simulate(seed);
      } catch (cause) {
        const replay = `RINGSHIFT_SIMULATION_REPLAY=${seed} npx vitest run --project=unit simulation/seeds`;
        throw new Error(`Seed ${seed}: ${(cause as Error).message}\nTo see each step: ${replay}`, { cause });
      }
    }
  });

  test('a seed always takes the same steps, traced or not', () => {
    expect(traceOf(7)).toEqual(traceOf(7));
    expect(traceOf(7)).not.toEqual(traceOf(8));
    expect(simulate(7, { trace: () => undefined }).database.history).toEqual(simulate(7).database.history);
  });
}
