import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../support/fill/random.ts';
import { addNode, LANES, type Fault, type Scene } from './faults.ts';

/** The time between a lane's faults is up to this. Those that stop the whole copy are rarer, so that rows get through. */
const GAP_MS: Record<string, number> = {
  ring: 4000,
  target: 40_000,
  workers: 16_000,
  controllers: 90_000,
  network: 1500,
};

/**
 * Inflicts every kind of fault once, and then more until there have been `atLeast`. The seed fixes each lane's order
 * and pauses; where a fault lands depends on the machine. After each fault the Migration must move on by itself.
 */
export async function inflict(
  scene: Omit<Scene, 'random'>,
  { seed, atLeast, note }: { seed: number; atLeast: number; note: (line: string) => void },
): Promise<string[]> {
  const inflicted: string[] = [];
  const runLane = async ([lane, faults]: [string, Record<string, Fault>]) => {
    const random = new Random(`${seed} ${lane}`);
    const kinds = Object.entries(faults);
    const due = shuffled([...kinds, ...(lane === 'ring' ? Object.entries({ 'add a node': addNode }) : [])], random);
    while (due.length > 0 || inflicted.length < atLeast) {
      const first = due.shift();
      const [name, fault] = first ?? random.pick(kinds);
      const dueAtMs = performance.now() + random.below(first ? 2000 : GAP_MS[lane]!);
      while (performance.now() < dueAtMs && (first || inflicted.length < atLeast)) await sleep(100);
      if (!first && inflicted.length >= atLeast) return;
      scene.rounds.disturbed();
      while (!(await fault({ ...scene, random }))) await scene.rounds.progress();
      scene.rounds.disturbed();
      note(`fault ${inflicted.push(name)}: ${name}`);
      await scene.rounds.progress();
    }
  };
  await scene.rounds.progress();
  await Promise.race([Promise.all(Object.entries(LANES).map(runLane)), scene.rounds.running]);
  return inflicted;
}

function shuffled<T>(items: T[], random: Random): T[] {
  const keyed = items.map((item) => ({ item, key: random.below(2 ** 32) }));
  return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
}
