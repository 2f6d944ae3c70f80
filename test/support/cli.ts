import { once } from 'node:events';
import { join } from 'node:path';
import { cachePath } from '../stack/cache.ts';
import { scratch } from './cleanup.ts';

const main = join(import.meta.dirname, '../../src/cli/main.ts');

export interface CliOptions {
  env?: Record<string, string | undefined>;
  stdin?: string;
}

export interface Outcome {
  /** Null when a signal ended it. */
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
  /** Standard output of `-o json`, parsed. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert its shape
  json(): any;
  /** The same for commands that print one object a line. */
  jsonLines(): unknown[];
}

export interface RunningCli {
  pid: number;
  /** What it has printed so far. */
  stdout(): string;
  stderr(): string;
  running(): boolean;
  /** Signals the command alone, not its workers. */
  signal(signal: NodeJS.Signals): void;
  /** Resolves once the command has ended, and so has every child that shares its output. */
  done: Promise<Outcome>;
}

/** Runs the command line to its end. It does not throw on a failure: check `code`. */
export function ringshift(args: string[], options?: CliOptions): Promise<Outcome> {
  return startRingshift(args, options).done;
}

/** Starts the command line from its source. It is killed when the test file ends, if it still runs. */
export function startRingshift(args: string[], { env, stdin }: CliOptions = {}): RunningCli {
  const child = scratch().spawn(process.execPath, [main, ...args], {
    env: { ...process.env, NODE_COMPILE_CACHE: cachePath('node-compile'), ...env },
  });
  let stdout = '';
  let stderr = '';
  child.stdout!.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr!.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  child.stdin!.on('error', () => undefined).end(stdin);

  const parse = (text: string): unknown => {
    try {
      return JSON.parse(text);
    } catch (cause) {
      throw new Error(`ringshift ${args.join(' ')} printed no JSON:\n${stdout}\n${stderr}`, { cause });
    }
  };
  return {
    pid: child.pid!,
    stdout: () => stdout,
    stderr: () => stderr,
    running: () => child.exitCode === null && child.signalCode === null,
    signal: (signal) => child.kill(signal),
    done: once(child, 'close').then(() => ({
      code: child.exitCode,
      signal: child.signalCode,
      stdout,
      stderr,
      json: () => parse(stdout),
      jsonLines: () => stdout.split('\n').filter(Boolean).map(parse),
    })),
  };
}
