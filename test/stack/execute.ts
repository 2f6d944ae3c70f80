import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { basename } from 'node:path';
import { text } from 'node:stream/consumers';

export interface ExecuteOptions extends Omit<SpawnOptions, 'stdio'> {
  input?: string;
}

/** Runs a program to its end and returns its standard output. A failure throws with all that it printed. */
export async function execute(command: string, args: string[], { input, ...options }: ExecuteOptions = {}) {
  const child = spawn(command, args, options);
  // A program may exit without reading its input; its exit code tells the story.
  child.stdin.on('error', () => undefined).end(input);
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  if (child.exitCode === 0) return stdout;
  const outcome = child.signalCode ?? `exit code ${child.exitCode}`;
  throw new Error(`${basename(command)} ${args.join(' ')} failed with ${outcome}:\n${stderr}${stdout}`);
}
