import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { freePort } from '../stack/ports.ts';

export interface Address {
  host: string;
  port: number;
}

/** What becomes of a connection: closed with a reset, or left open with nothing passing. */
type Fate = 'cut' | 'blackHole';

export interface Trigger {
  /** Matches that pass unharmed first. */
  skip?: number;
  then?: Fate;
}

export interface FaultProxy extends Address {
  /** Adds this much latency in each direction from now on. */
  delay(oneWayMs: number): void;
  /** Resets every open connection. New ones work. */
  cut(): void;
  /** Resets every open connection, and each new one until `heal`. */
  refuse(): void;
  /** Lets nothing pass on open and new connections until `heal`, not even their closing. */
  blackHole(): void;
  /** Ends all faults. Connections that lost bytes are reset. */
  heal(): void;
  /** Once, delivers the request that matches but not its reply. Resolves when the reply has been dropped. */
  dropReplyAfter(pattern: string | RegExp, trigger?: Trigger): Promise<void>;
  /** Once, keeps the request that matches from the server. Resolves when that has happened. */
  dropRequest(pattern: string | RegExp, trigger?: Trigger): Promise<void>;
  connections(): number;
  close(): Promise<void>;
}

interface Trap extends Required<Trigger> {
  pattern: string | RegExp;
  drop: 'request' | 'reply';
  sprung: () => void;
}

interface Faults {
  delayMs: number;
  traps: Trap[];
}

/** A TCP proxy in front of `upstream`. Patterns are matched in each read from a client as Latin-1, so not under TLS. */
export async function startProxy(upstream: Address, listen: Partial<Address> = {}): Promise<FaultProxy> {
  const host = listen.host ?? '127.0.0.1';
  const port = listen.port ?? (await freePort(host));
  const links = new Set<Link>();
  const faults: Faults = { delayMs: 0, traps: [] };
  let newcomers: Fate | undefined;

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const { host, port } = upstream;
    const link: Link = new Link(client, connect({ host, port, allowHalfOpen: true, noDelay: true }), faults, () =>
      links.delete(link),
    );
    links.add(link);
    if (newcomers) link[newcomers]();
  });
  await once(server.listen(port, host), 'listening');

  const strike = (fate: Fate) => links.forEach((link) => link[fate]());
  const setTrap = (drop: Trap['drop'], pattern: Trap['pattern'], { skip = 0, then = 'cut' }: Trigger = {}) =>
    new Promise<void>((sprung) => faults.traps.push({ drop, pattern, skip, then, sprung }));
  return {
    host,
    port,
    delay: (oneWayMs) => (faults.delayMs = oneWayMs),
    cut: () => strike('cut'),
    refuse: () => strike((newcomers = 'cut')),
    blackHole: () => strike((newcomers = 'blackHole')),
    heal() {
      newcomers = undefined;
      Object.assign(faults, { delayMs: 0, traps: [] });
      for (const link of links) if (link.silenced) link.cut();
    },
    dropReplyAfter: (pattern, trigger) => setTrap('reply', pattern, trigger),
    dropRequest: (pattern, trigger) => setTrap('request', pattern, trigger),
    connections: () => links.size,
    async close() {
      strike('cut');
      await new Promise((closed) => server.close(closed));
    },
  };
}

/** One client's connection and its twin to the server. */
class Link {
  silenced = false;
  readonly #sockets: Socket[];
  readonly #faults: Faults;
  readonly #forget: () => void;
  #awaitedReply: Trap | undefined;

  constructor(client: Socket, server: Socket, faults: Faults, forget: () => void) {
    this.#sockets = [client, server];
    this.#faults = faults;
    this.#forget = forget;
    this.#relay(client, server, (request) => this.#inspect(request));
    this.#relay(server, client, () => this.#awaitedReply && this.#spring(this.#awaitedReply));
  }

  cut(): void {
    this.silenced = true;
    for (const socket of this.#sockets) {
      const canReset = socket.readyState === 'open' && !socket.destroyed;
      if (canReset) socket.resetAndDestroy();
      else socket.destroy();
    }
    this.#forget();
  }

  blackHole(): void {
    this.silenced = true;
  }

  #inspect(request: Buffer): void {
    const { traps } = this.#faults;
    if (traps.length === 0) return;
    const text = request.toString('latin1');
    const trap = traps.find(({ pattern }) =>
      typeof pattern === 'string' ? text.includes(pattern) : pattern.test(text),
    );
    if (!trap || trap.skip-- > 0) return;
    traps.splice(traps.indexOf(trap), 1);
    if (trap.drop === 'request') this.#spring(trap);
    else this.#awaitedReply = trap;
  }

  #spring(trap: Trap): void {
    this[trap.then]();
    trap.sprung();
  }

  #relay(from: Socket, to: Socket, observe: (bytes: Buffer) => void): void {
    // A chain keeps the order of bytes when the delay changes.
    let queue = Promise.resolve();
    const later = (deliver: () => void) => {
      const { delayMs } = this.#faults;
      const due = delayMs > 0 && new Promise((resolve) => setTimeout(resolve, delayMs));
      queue = queue.then(() => due).then(() => (this.silenced ? undefined : deliver()));
    };
    from.on('data', (bytes: Buffer) => {
      if (!this.silenced) observe(bytes);
      later(() => to.write(bytes) || from.pause());
    });
    to.on('drain', () => from.resume());
    from.on('end', () => later(() => to.end()));
    from.on('error', () => later(() => this.cut()));
    from.on('close', () => this.#sockets.every((socket) => socket.destroyed) && this.#forget());
  }
}

/** The same keyspace or database as reached through a proxy, for `manifest`. */
export function through<T extends { server: Address }>(proxy: Address, fixture: T): T {
  return { ...fixture, server: { ...fixture.server, host: proxy.host, port: proxy.port } };
}
