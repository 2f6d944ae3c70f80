import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { scratch } from '../../test/support/cleanup.ts';
import type { Servers } from '../lab.ts';
import { startMeter } from './meter.ts';
import { childrenOf, memoryOf, statOf } from './proc.ts';

const SAMPLE_EVERY_MS = 200;

/** Runs a command, which must succeed, and measures it together with its children, the workers. */
export async function runMeasured(servers: Servers, command: string, args: string[]) {
  // The kernel adds a process's CPU to its parent's account when it ends, so none is lost between samples.
  const stop = startMeter(servers, () => statOf(process.pid).endedChildrenSeconds);
  const child = scratch().spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  const memory = { peakMB: 0, workerPeakMB: 0 };
  const strangers = new Set<number>();
  let children: number[] = [];
  const sampler = setInterval(() => {
    // Until it has started its own program, a new child shows its parent's memory.
    const earlier = children;
    children = childrenOf(child.pid!, strangers);
    const workers = children.filter((pid) => earlier.includes(pid)).map(memoryOf);
    const residentMB = workers.reduce((sum, worker) => sum + worker.residentMB, memoryOf(child.pid!).residentMB);
    memory.peakMB = Math.max(memory.peakMB, residentMB);
    memory.workerPeakMB = Math.max(memory.workerPeakMB, ...workers.map(({ peakMB }) => peakMB));
  }, SAMPLE_EVERY_MS);

  const [stdout, stderr] = await Promise.all([text(child.stdout!), text(child.stderr!), once(child, 'close')]).finally(
    () => clearInterval(sampler),
  );
  const sample = { ...stop(), ...memory };
  if (child.exitCode !== 0) throw new Error(`${command} ended with ${child.exitCode ?? child.signalCode}:\n${stderr}`);
  return { sample, stdout };
}
