import { withCluster } from './with-cluster.ts';

process.exitCode = await withCluster(['vitest', 'run', '--project=cluster', ...process.argv.slice(2)]);
