// `npm run bench -- --help` lists the sections and flags. docs/performance.md has the method.
import { databasePackages, ensurePackages } from '../scripts/prerequisites.ts';
import { fail } from '../scripts/terminal.ts';
import { announce } from '../test/stack/announce.ts';
import { execute } from '../test/stack/execute.ts';
import { cleanUp } from '../test/support/cleanup.ts';
import { parseFlags } from './flags.ts';
import { Lab, startServers } from './lab.ts';
import { DEFAULT_NAMES, NAMES, runSections } from './run-sections.ts';

const { chosen, flags } = parseFlags(NAMES, DEFAULT_NAMES);
if (chosen.some((name) => name !== 'report')) {
  if (process.platform !== 'linux') fail('The benchmark needs Linux: it reads CPU and memory from /proc.');
  await ensurePackages(databasePackages);
  await announce('Building', () => execute('tsc', ['-p', 'tsconfig.build.json', '--noCheck']));
}

const failed = await runSections(chosen, new Lab(startServers), flags).finally(cleanUp);
if (failed.length > 0) fail(`\nThese sections failed: ${failed.join(', ')}`);
console.log(`\nThe figures are in ${flags.out}/performance.md and ${flags.out}/sizing.md.`);
process.exit();
