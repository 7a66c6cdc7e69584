import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Registry } from 'prom-client';
import { messageOf } from '../lib/errors.ts';

export interface Health {
  readonly registry: Registry;
  /** Why the process should get no traffic, if it should not. */
  readonly unready: () => string | undefined;
}

/** Serves `/healthz`, `/readyz` and `/metrics`. An empty host is every interface. */
export async function serveHealth(address: { host: string; port: number }, health: Health): Promise<Server> {
  const server = createServer((request, response) => {
    void answer(request.url?.split('?')[0], health)
      .catch((error: unknown) => ({ status: 500, body: `${messageOf(error)}\n` }))
      .then(({ status, body }) =>
        response.writeHead(status, { 'content-type': health.registry.contentType }).end(body),
      );
  });
  await once(server.listen(address.port, address.host || undefined), 'listening');
  return server;
}

async function answer(
  path: string | undefined,
  { registry, unready }: Health,
): Promise<{ status: number; body: string }> {
  switch (path) {
    case '/healthz':
      return { status: 200, body: 'ok\n' };
    case '/readyz': {
      const reason = unready();
      return { status: reason === undefined ? 200 : 503, body: `${reason ?? 'ok'}\n` };
    }
    case '/metrics':
      return { status: 200, body: await registry.metrics() };
    default:
      return { status: 404, body: 'not found; try /healthz, /readyz or /metrics\n' };
  }
}
