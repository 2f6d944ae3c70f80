import { delimiter, join } from 'node:path';
import { parseAllDocuments, stringify } from 'yaml';
import { execute } from '../test/stack/execute.ts';
import { binaries } from '../test/stack/kubernetes/binaries.ts';
import { GENERATED } from './generate-crd.ts';

const chart = join(import.meta.dirname, '../charts/ringshift');
const HELM_LABELS = ['helm.sh/chart', 'app.kubernetes.io/managed-by'];

/** The chart with its defaults. It names no namespace, and so serves the one that it is applied in. */
export async function installFiles(): Promise<Record<string, string>> {
  const env = { ...process.env, PATH: [binaries, process.env.PATH].join(delimiter) };
  const rendered = await execute('helm', ['template', 'ringshift', chart, '--set=crd.install=false'], { env });
  const plain = (key: unknown, value: unknown) =>
    key === 'namespace' || HELM_LABELS.includes(String(key)) ? undefined : value;
  const documents = parseAllDocuments(rendered).map((document) => stringify(document.toJS(), plain, { lineWidth: 0 }));
  const usage = '# kubectl apply -n NAMESPACE -f crds/ -f deploy/install.yaml';
  return { 'deploy/install.yaml': `# ${GENERATED}\n${usage}\n${documents.join('---\n')}` };
}
