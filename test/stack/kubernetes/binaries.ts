import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { announce } from '../announce.ts';
import { cachePath } from '../cache.ts';
import { execute } from '../execute.ts';

const versions = { kubernetes: 'v1.37.2', etcd: 'v3.7.4', containerd: 'v2.4.2', helm: 'v4.3.2', go: '1.26.0' };

/** Holds Kubernetes, etcd, containerd and Helm. After changing a version above, delete it. */
export const binaries = cachePath('kubernetes', 'bin');

export function binariesAreBuilt(): boolean {
  return existsSync(join(binaries, '.complete'));
}

/** Builds them from their Go modules, which takes no container registry and no trust in a downloaded binary. */
export async function buildBinaries(): Promise<void> {
  if (binariesAreBuilt()) return;
  await announce('Building Kubernetes and etcd, once (up to 20 minutes on two cores)', buildKubernetes);
  await announce('Building containerd, once', async () => {
    const { go, build } = goModule('containerd');
    const programs = ['containerd', 'ctr', 'containerd-shim-runc-v2'];
    await go(
      'get',
      '-tool',
      ...programs.map((name) => `github.com/containerd/containerd/v2/cmd/${name}@${versions.containerd}`),
    );
    await build('-tags=no_btrfs,no_devmapper,no_zfs', '-ldflags=-s -w');
  });
  await announce('Building Helm, once', async () => {
    const { go, build } = goModule('helm');
    await go('get', '-tool', `helm.sh/helm/v4/cmd/helm@${versions.helm}`);
    await build('-ldflags=-s -w');
  });
  writeFileSync(join(binaries, '.complete'), '');
}

async function buildKubernetes(): Promise<void> {
  const { go, build } = goModule('kubernetes');
  const kubernetes = `k8s.io/kubernetes@${versions.kubernetes}`;
  const { GoMod } = JSON.parse(await go('mod', 'download', '-json', kubernetes));
  // It names its staging modules at v0.0.0; each must be pointed at its published version.
  const staging = [...readFileSync(GoMod, 'utf8').matchAll(/(\S+) => \.\/staging/g)].map(([, name]) => name!);
  const published = versions.kubernetes.replace('v1', 'v0');
  const programs = ['kube-apiserver', 'kube-controller-manager', 'kube-scheduler', 'kubelet', 'kubectl'];
  const edits = [
    ...staging.filter((name) => !name.includes('sample-')).map((name) => `-replace=${name}=${name}@${published}`),
    `-require=${kubernetes}`,
    ...programs.map((name) => `-tool=k8s.io/kubernetes/cmd/${name}`),
    `-require=go.etcd.io/etcd/server/v3@${versions.etcd}`,
    '-tool=go.etcd.io/etcd/server/v3',
  ];
  await go('mod', 'edit', ...edits);

  const stamps = [`gitVersion=${versions.kubernetes}`, 'gitMajor=1', `gitMinor=${versions.kubernetes.split('.')[1]}`];
  await build(`-ldflags=-s -w ${stamps.map((stamp) => `-X k8s.io/component-base/version.${stamp}`).join(' ')}`);
  renameSync(join(binaries, 'server'), join(binaries, 'etcd'));
}

function goModule(name: string) {
  const cwd = cachePath('kubernetes', name);
  mkdirSync(cwd, { recursive: true });
  writeFileSync(join(cwd, 'go.mod'), `module local/${name}\n\ngo ${versions.go}\n`);
  const go = (...args: string[]) => execute('go', args, { cwd, env: { ...process.env, CGO_ENABLED: '0' } });
  const build = async (...flags: string[]) => {
    await go('mod', 'tidy');
    await go('build', '-trimpath', '-gcflags=all=-dwarf=false', '-o', `${binaries}/`, ...flags, 'tool');
  };
  return { go, build };
}
