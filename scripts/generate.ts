// Writes the files that are derived from others. Tests fail while one of them is stale.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { argoCdFiles } from './generate-argo-cd.ts';
import { crdFiles } from './generate-crd.ts';
import { installFiles } from './generate-install.ts';
import { referenceFiles } from './generate-reference.ts';

function write(files: Record<string, string>): void {
  for (const [path, content] of Object.entries(files)) {
    const file = join(import.meta.dirname, '..', path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
    console.log(path);
  }
}

write(crdFiles());
write(await referenceFiles());
write(argoCdFiles());
// Last, as it alone needs Helm.
write(await installFiles());
