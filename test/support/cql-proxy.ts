import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { freePort } from '../stack/ports.ts';
import { defer } from './cleanup.ts';
import type { Address } from './proxy.ts';

export interface Query {
  cql: string;
  values: Buffer[];
  pageRows?: number;
  pageState?: Buffer;
}

/** A reply of the proxy's own, or another statement to send in the query's place. Nothing lets it pass. */
export type Verdict = { opcode: number; body: Buffer } | { cql: string } | undefined;

export interface CqlProxy extends Address {
  judge: (query: Query) => Verdict;
  queries: Query[];
}

const QUERY = 7;
const int = (value: number) => Buffer.from(new Int32Array([value]).buffer).reverse();
const short = (value: number) => int(value).subarray(2);
const string = (text: string) => Buffer.concat([short(Buffer.byteLength(text)), Buffer.from(text)]);
const error = (code: number, text: string, ...rest: Buffer[]): Verdict => ({
  opcode: 0,
  body: Buffer.concat([int(code), string(text), ...rest]),
});

/** Replies as the native protocol's specification, version 4, lays them out. */
export const replies = {
  unavailable: error(0x1000, 'Cannot achieve consistency level', short(6), int(2), int(1)),
  overloaded: error(0x1001, 'Overloaded'),
  timeout: error(0x1200, 'Operation timed out', short(6), int(0), int(1), Buffer.of(0)),
  failure: (text: string) => error(0x1300, text, short(6), int(0), int(1), int(1), Buffer.of(0)),
  invalid: (text: string) => error(0x2200, text),
  /** No rows, one int column, and more to come. */
  emptyPage: (pageState: Buffer): Verdict => ({
    opcode: 8,
    body: Buffer.concat([
      ...[int(2), int(3), int(1), int(pageState.length), pageState],
      ...[string('keyspace'), string('table'), string('k'), short(9), int(0)],
    ]),
  }),
};

/** A stand-in for faults and servers that cannot be had for real: it sees each query on its way to Cassandra. */
export async function startCqlProxy(upstream: Address): Promise<CqlProxy> {
  const host = '127.0.0.1';
  const proxy: CqlProxy = { host, port: await freePort(host), judge: () => undefined, queries: [] };
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (client) => {
    const node = connect({ host: upstream.host, port: upstream.port, noDelay: true });
    sockets.push(client, node);
    client.on('error', () => undefined).on('close', () => node.destroy());
    node.on('error', () => undefined).on('close', () => client.destroy());
    onFrames(node, (frame) => client.write(frame));
    onFrames(client, (frame) => {
      if (frame[4] !== QUERY) return node.write(frame);
      const query = parseQuery(frame.subarray(9));
      proxy.queries.push(query);
      const verdict = proxy.judge(query);
      if (!verdict) return node.write(frame);
      if ('body' in verdict) return client.write(framed(0x84, frame, verdict.opcode, verdict.body));
      const rest = frame.subarray(13 + Buffer.byteLength(query.cql));
      const body = Buffer.concat([int(Buffer.byteLength(verdict.cql)), Buffer.from(verdict.cql), rest]);
      return node.write(framed(4, frame, QUERY, body));
    });
  });
  await once(server.listen(proxy.port, host), 'listening');
  defer(() => {
    sockets.forEach((socket) => socket.destroy());
    server.close();
  });
  return proxy;
}

function framed(version: number, request: Buffer, opcode: number, body: Buffer): Buffer {
  return Buffer.concat([Buffer.of(version, 0), request.subarray(2, 4), Buffer.of(opcode), int(body.length), body]);
}

function onFrames(socket: Socket, handle: (frame: Buffer) => unknown): void {
  let pending = Buffer.alloc(0);
  socket.on('data', (bytes: Buffer) => {
    pending = Buffer.concat([pending, bytes]);
    while (pending.length >= 9 && pending.length >= 9 + pending.readInt32BE(5)) {
      const length = 9 + pending.readInt32BE(5);
      handle(pending.subarray(0, length));
      pending = pending.subarray(length);
    }
  });
}

function parseQuery(body: Buffer): Query {
  let at = 0;
  const take = (length: number) => body.subarray(at, (at += length));
  const bytes = () => take(take(4).readInt32BE());
  const cql = bytes().toString();
  const flags = take(3)[2]!;
  const values = flags & 1 ? Array.from({ length: take(2).readUInt16BE() }, bytes) : [];
  const pageRows = flags & 4 ? take(4).readInt32BE() : undefined;
  return { cql, values, pageRows, pageState: flags & 8 ? bytes() : undefined };
}
