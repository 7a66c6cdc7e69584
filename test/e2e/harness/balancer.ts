import { connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { listen, type Site } from './site.ts';

/** Stands in for a Service: gives each connection to the next ready port of the site's host, or drops it. */
export async function startBalancer(site: Site, at: { host: string; port: number }, ready: () => number[]) {
  const sockets = new Set<Socket>();
  let turn = 0;
  const server = createServer({ noDelay: true }, (client) => {
    if (balancer.firewalled) return sockets.add(client.on('error', () => undefined));
    const ports = ready();
    const port = ports[turn++ % ports.length];
    if (port === undefined) return client.destroy();
    sockets.add(client);
    pipeline(client, connect({ host: site.host, port, noDelay: true }), client, () => sockets.delete(client));
  });
  const balancer = {
    /** New connections get no answer. */
    firewalled: false,
    close(): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  await listen(server, at.host, at.port);
  site.defer(balancer.close);
  return balancer;
}

export type Balancer = Awaited<ReturnType<typeof startBalancer>>;
