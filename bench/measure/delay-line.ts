import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Passes a server's traffic on, each way half a round trip later. Bytes wait side by side, so it caps no rate. */
export async function startDelayLine({ host, port }: { host: string; port: number }, roundTripMs: number) {
  let bytes = 0;
  const forward = (from: Socket, to: Socket) => {
    // Timers of one length fire in the order in which they were set.
    const later = (send: () => void) => (roundTripMs > 0 ? setTimeout(send, roundTripMs / 2) : send());
    from.on('data', (data: Buffer) => {
      bytes += data.length;
      later(() => to.write(data));
    });
    // A mover that is done may reset its connections.
    from.on('error', () => undefined).on('close', () => later(() => to.end()));
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host, port, noDelay: true });
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, host), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    bytes: () => bytes,
    [Symbol.dispose]: () => void server.close(),
  };
}
