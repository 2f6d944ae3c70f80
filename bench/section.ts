import type { Flags } from './flags.ts';
import type { Lab } from './lab.ts';
import type { Goal } from './report/goals.ts';

/** The figures of one run. Each name carries its unit. */
export type Sample = Record<string, number>;

/** For each thing that a section compares, one sample a round. */
export type Samples = Record<string, Sample[]>;

export type Variants = Record<string, () => Promise<Sample>>;

export interface Bench {
  lab: Lab;
  flags: Flags;
  /** Runs the variants one after another, round after round, so that a drift of the machine touches all alike. */
  inTurns: (variants: Variants, rounds?: number) => Promise<void>;
}

export interface Report {
  /** The header, and then the rows. */
  table: string[][];
  goals: Goal[];
}

export interface Section {
  /** Its key in the results, and its marker in the pages. */
  id: string;
  measure(bench: Bench): Promise<void>;
  report(samples: Samples): Report;
}
