import { eventually } from '../../support/eventually.ts';
import { freePort } from '../ports.ts';
import { Sandbox } from '../sandbox.ts';
import { liveNodes, type CassandraEndpoint } from './endpoint.ts';
import { startNode, type CassandraNode } from './node.ts';
import type { CassandraOptions } from './settings.ts';

export interface Cassandra extends CassandraEndpoint {
  nodes: CassandraNode[];
  /** Bootstraps one more node, which streams its share of the data. */
  addNode(datacenter?: string): Promise<CassandraNode>;
  /** Waits until every node sees all the others up, as is needed after one was started again. */
  settled(): Promise<void>;
  /** Ends every node and removes its data. */
  close(): Promise<void>;
}

export function startCassandra(options: CassandraOptions = {}): Promise<Cassandra> {
  const sandbox = new Sandbox('cassandra');
  return sandbox.orClose(async () => {
    const seed = options.address ?? '127.0.0.1';
    const ports = { port: options.port ?? (await freePort(seed)), storagePort: await freePort(seed) };
    const start = (index: number, datacenter: string, settings = options) => {
      const host = seed.replace(/\d+$/, (last) => String(Number(last) + index));
      return startNode(sandbox, { ...ports, seed, host, datacenter, directory: sandbox.path(host) }, settings);
    };

    const counts = typeof options.nodes === 'object' ? options.nodes : { dc1: options.nodes ?? 1 };
    const datacenters = Object.entries(counts).flatMap(([name, count]) => Array<string>(count).fill(name));
    // The seed goes first: a node gives up when it finds no seed within a few ring delays.
    const first = await start(0, datacenters[0]!);
    const others = await Promise.all(datacenters.slice(1).map((datacenter, index) => start(index + 1, datacenter)));
    const nodes = [first, ...others];

    const settled = async () => {
      const seesAll = async (node: CassandraNode) => (await liveNodes(node)).length === nodes.length;
      for (const node of nodes) await eventually(() => seesAll(node), { timeoutMs: 120_000 });
    };
    await settled();

    return {
      host: seed,
      port: ports.port,
      datacenter: first.datacenter,
      ...(options.auth && { username: 'cassandra', password: 'cassandra' }),
      // The nodes' own certificate is signed by the authority that they trust, so it serves as a client's too.
      ...(options.tls && { tls: { ca: options.tls.ca, ...(options.tls.requireClientCertificate && options.tls) } }),
      nodes,
      async addNode(datacenter = first.datacenter) {
        // The ring delay must outlast a round of gossip, or the node picks tokens before it knows the ring.
        const jvmOptions = ['-Dcassandra.auto_bootstrap=true', '-Dcassandra.ring_delay_ms=5000'];
        const node = await start(nodes.length, datacenter, {
          ...options,
          jvmOptions: [...jvmOptions, ...(options.jvmOptions ?? [])],
        });
        nodes.push(node);
        await settled();
        return node;
      },
      settled,
      close: () => sandbox.close(),
    };
  });
}
