import { databasePackages, ensurePackages } from './prerequisites.ts';
import { run } from './terminal.ts';

await ensurePackages([...databasePackages, 'pgbouncer']);
process.exitCode = await run(['vitest', 'run', '--project=slow', ...process.argv.slice(2)]);
