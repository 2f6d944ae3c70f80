import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Runs a command on this terminal and returns its exit code. It is ended if this process is. */
export async function run([program, ...args]: string[], env: Record<string, string> = {}): Promise<number> {
  const child = spawn(program ?? '', args, { stdio: 'inherit', env: { ...process.env, ...env } });
  const abort = (signal: NodeJS.Signals) => {
    child.kill(signal);
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', abort).once('SIGTERM', abort);
  await once(child, 'exit');
  process.off('SIGINT', abort).off('SIGTERM', abort);
  return child.exitCode ?? 1;
}

export function fail(message: string): never {
  console.error(message);
  process.exit(1);
}
