import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { GENERATED } from './generate-crd.ts';

/** Laid out as Argo CD's own resource_customizations are. */
const directory = join(import.meta.dirname, '../deploy/argo-cd');

export function argoCdFiles(): Record<string, string> {
  const read = (...path: string[]) => readFileSync(join(directory, ...path), 'utf8');
  const names = readdirSync(join(directory, 'actions')).filter((name) => !name.includes('.'));
  const actions = {
    'discovery.lua': read('actions/discovery.lua'),
    definitions: names.sort().map((name) => ({ name, 'action.lua': read('actions', name, 'action.lua') })),
  };
  const data = {
    'resource.customizations.health.ringshift.io_Migration': read('health.lua'),
    'resource.customizations.actions.ringshift.io_Migration': stringify(actions, { lineWidth: 0 }),
  };
  const patch = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'argocd-cm' }, data };
  const usage = "# A patch for Argo CD's ConfigMap. Merge it in: applying it would replace the other settings.";
  return { 'deploy/argo-cd/argocd-cm-patch.yaml': `# ${GENERATED}\n${usage}\n${stringify(patch, { lineWidth: 0 })}` };
}
