import { check, checkCommit } from './checks.ts';
import type { Process, Script } from './clock.ts';
import { SimulatedController } from './controller.ts';
import { EDITS, recreate } from './edits.ts';
import { FAULTS } from './faults.ts';
import type { Defect } from './ledger/stored.ts';
import { describeChunk } from './wording.ts';
import { World } from './world.ts';

const TROUBLES = { ...FAULTS, ...EDITS };
/** Simulated time. The longest waits that a Migration has are a minute each. */
const ENDS_WITHIN_MS = 10 * 60_000;

export interface Options {
  defect?: Defect;
  trace?: (line: string) => void;
  /** The kinds of fault, in place of those that the seed would choose. */
  kinds?: string[];
  /** In place of any faults. */
  story?: (world: World) => Script;
}

/** Runs one Migration to its end, through the faults of a seed. It throws at the first broken promise. */
export function simulate(seed: number, options: Options = {}): World {
  const world = new World(seed, options);
  const { clock, database } = world;
  database.onCommit = (entry, before) => {
    const { kind } = entry.write;
    if (kind === 'chunk' || kind === 'return') world.note(() => describeChunk(entry));
    if (kind !== 'report') checkCommit(world, entry.after, before, kind === 'action');
  };
  clock.spawn(keepOperatorRunning(world));
  const story = clock.spawn(options.story?.(world) ?? troubles(world, options.kinds));
  while (!story.ended) clock.step();
  const end = clock.spawn(calm(world));
  while (!end.ended) clock.step();
  return world;
}

function* keepOperatorRunning(world: World): Script {
  for (;;) {
    if (![...world.controllers].some(({ own }) => !own)) new SimulatedController(world);
    yield 3000;
  }
}

/** Each seed has a few kinds of fault, many times. That reaches rarer states than an even mix of all would. */
function* troubles(world: World, chosen?: string[]): Script {
  const { dice, clock } = world;
  const kinds = chosen ?? Array.from({ length: dice.between(1, 6) }, () => dice.pick(Object.keys(TROUBLES)));
  const lasting: Process[] = [];
  for (let left = dice.between(3, 12); left > 0; left--) {
    const kind = dice.pick(kinds);
    world.note(() => `FAULT ${kind}`);
    world.struck.add(kind);
    const script = TROUBLES[kind]!(world);
    if (script) lasting.push(clock.spawn(script));
    yield dice.below(5000);
  }
  while (lasting.some(({ ended }) => !ended)) yield 1000;
}

/** A person does only what a stalled status asks for, and only once. */
function* calm(world: World): Script {
  world.note(() => 'The faults are over.');
  const helped = new Set<string>();
  const deadlineMs = world.clock.nowMs + ENDS_WITHIN_MS;
  for (;;) {
    const { migration, outcome } = [...world.controllers][0]?.last ?? {};
    const { reason = '', message = '' } = outcome?.status.conditions?.[0] ?? {};
    const current = migration?.spec === world.migration.spec;
    if (current && outcome?.requeueAfterMs === null && [...world.controllers][0]!.asleep) return;
    check(world.clock.nowMs < deadlineMs, () => `It does not end. ${reason}: ${message}`);

    if (current && outcome?.atRest && !helped.has(reason)) {
      const { spec } = world.migration;
      helped.add(reason);
      if (reason === 'LedgerLost') recreate(world, spec);
      if (reason === 'RangeFailed') world.edit({ badRows: { ...spec.badRows, limit: spec.badRows.limit + 1 } });
    }
    yield 1000;
  }
}
