// What Linux says of processes.
import { readdirSync, readFileSync } from 'node:fs';

const TICKS_IN_A_SECOND = 100;

/** Empty for a process that has ended. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

export function statOf(pid: number) {
  const stat = read(pid, 'stat');
  // The fields follow the program's name, which may hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const sum = (...at: number[]) => at.reduce((total, index) => total + Number(fields[index] ?? 0), 0);
  return {
    parent: sum(1),
    ownSeconds: sum(11, 12) / TICKS_IN_A_SECOND,
    endedChildrenSeconds: sum(13, 14) / TICKS_IN_A_SECOND,
  };
}

export function memoryOf(pid: number) {
  const status = read(pid, 'status');
  const megabytes = (name: string) => Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(status)?.[1] ?? 0) / 1024;
  return { residentMB: megabytes('VmRSS'), peakMB: megabytes('VmHWM') };
}

/** Pass the same `strangers` to every call, and other processes are looked at only once. */
export function childrenOf(parent: number, strangers = new Set<number>()): number[] {
  const pids = readdirSync('/proc').map(Number).filter(Number.isInteger);
  for (const pid of pids) if (!strangers.has(pid) && statOf(pid).parent !== parent) strangers.add(pid);
  return pids.filter((pid) => !strangers.has(pid));
}

/** Of a server and all its children, living or ended. */
export function serverCpuSeconds(pid: number): number {
  const children = childrenOf(pid);
  for (;;) {
    const { ownSeconds, endedChildrenSeconds } = statOf(pid);
    const living = children.reduce((total, child) => total + statOf(child).ownSeconds, 0);
    // A child that ended during the reading would be missing from both sums.
    if (statOf(pid).endedChildrenSeconds === endedChildrenSeconds) return ownSeconds + endedChildrenSeconds + living;
  }
}
