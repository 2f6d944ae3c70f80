import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratch } from '../../support/cleanup.ts';
import { expectSameKeyspace } from '../../support/compare.ts';
import { freshDatabase } from '../../support/database.ts';
import { fillShop } from '../../support/fill/shop.ts';
import { freshKeyspace } from '../../support/keyspace.ts';
import { manifest } from '../../support/manifest.ts';

const root = join(import.meta.dirname, '../../..');
const OLDEST_NODE = '20.19.0';

/** As a user's shell would run it: without what `npm test` has put into the environment. */
async function run(cwd: string, [command, ...args]: string[], node = process.execPath): Promise<string> {
  const inherited = Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name));
  const path = process.env.PATH!.split(delimiter).filter((entry) => !entry.startsWith(root));
  const env = { ...Object.fromEntries(inherited), PATH: [dirname(node), ...path].join(delimiter) };
  return (await promisify(execFile)(command!, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
}

async function installed(folder: string, what: string): Promise<string> {
  const project = scratch().path(folder);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  await run(project, ['npm', 'install', '--prefer-offline', '--no-audit', what]);
  return project;
}

async function pack(): Promise<{ filename: string; version: string; files: { path: string }[] }> {
  const printed = await run(root, [
    'npm',
    'pack',
    '--json',
    '--foreground-scripts=false',
    '--pack-destination',
    scratch().path('.'),
  ]);
  return Object.values(JSON.parse(printed))[0] as never;
}

const tarball = await pack();
const nodePackage = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${process.platform}-${process.arch}`;
const oldestNode = join(
  await installed('node', `${nodePackage}@${OLDEST_NODE}`),
  'node_modules',
  nodePackage,
  'bin/node',
);
const source = await freshKeyspace();
await fillShop(source, { customers: 20 });

test('the tarball holds the built code, the CRD and the chart, in one version, and no tests', () => {
  const paths = tarball.files.map(({ path }) => path);
  expect(paths).toEqual(
    expect.arrayContaining([
      'dist/cli/main.js',
      'charts/ringshift/Chart.yaml',
      'LICENSE',
      expect.stringMatching(/^crds\//),
    ]),
  );
  expect(paths.filter((path) => /^(test|src|bench)\/|\.ts$/.test(path))).toEqual([]);
  const chart = parse(readFileSync(join(root, 'charts/ringshift/Chart.yaml'), 'utf8'));
  expect(chart).toMatchObject({ version: tarball.version, appVersion: tarball.version });
});

test.each([
  { from: 'the tarball', what: scratch().path(tarball.filename) },
  { from: 'git', what: `git+${pathToFileURL(root).href}` },
])('installed from $from, it migrates a keyspace on the oldest Node and on this one', async ({ from, what }) => {
  const project = await installed(from, what);
  for (const node of [oldestNode, process.execPath]) {
    const target = await freshDatabase();
    const ringshift = join(project, 'node_modules/.bin/ringshift');
    const printed = await run(project, [ringshift, 'run', '-f', manifest(source, target).file, '-o', 'json'], node);
    expect(JSON.parse(printed).phase).toBe('Succeeded');
    await expectSameKeyspace(source, target);
  }
  expect(await run(project, ['node', '--version'], oldestNode)).toBe(`v${OLDEST_NODE}\n`);
  expect(await run(project, [join(project, 'node_modules/.bin/kubectl-ringshift'), '--version'])).toBe(
    `${tarball.version}\n`,
  );
});
