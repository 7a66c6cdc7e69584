// API servers and proxies on loopback that note who came, and by which way.
import { once } from 'node:events';
import http, { type IncomingMessage, type RequestListener, type Server } from 'node:http';
import https from 'node:https';
import net, { type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { Issued } from '../../../src/tls/certificate.ts';
import { listen, portOf, type Site } from '../harness/site.ts';

export interface Visit {
  readonly server: string;
  readonly path?: string;
  readonly authorization?: string;
  /** The name in the client's certificate. */
  readonly certificate?: string;
  readonly impersonation?: object;
  readonly via?: string;
}

const DISCOVERY = {
  '/api': { kind: 'APIVersions', versions: ['v1'] },
  '/apis': { kind: 'APIGroupList', groups: [] },
  '/api/v1': {
    kind: 'APIResourceList',
    groupVersion: 'v1',
    resources: [{ name: 'configmaps', singularName: 'configmap', namespaced: true, kind: 'ConfigMap', verbs: ['get'] }],
  },
};

const HOST = '127.0.0.1';

export class Servers {
  /** The requests for the ConfigMap `probe`. */
  visits: Visit[] = [];
  lastAuthorization: string | undefined;
  readonly #own = new Set<number>();
  /** By the port that a proxy's onward connection comes from. */
  readonly #via = new Map<number | undefined, string>();

  constructor(private readonly site: Site) {}

  /** Refuses a token that ends in `revoked`, and repeats one that ends in `echoed`. Returns its port. */
  api(name: string, pair?: Issued): Promise<number> {
    const answer: RequestListener = (request, response) => {
      const { authorization = '' } = request.headers;
      this.lastAuthorization = authorization;
      const path = request.url!.split('?')[0];
      const reply = (code: number, body: object) =>
        response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(body));
      if (authorization.endsWith('revoked')) return reply(401, {});
      if (authorization.endsWith('echoed')) {
        return reply(403, {
          kind: 'Status',
          apiVersion: 'v1',
          status: 'Failure',
          message: `no such token: ${authorization}`,
        });
      }
      if (path.endsWith('/configmaps/probe')) {
        this.visits.push(this.#visitOf(name, path, request));
        return reply(200, { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'probe' } });
      }
      if (/\/namespaces\/[^/]+\/[^/]+$/.test(path)) return reply(200, { metadata: {}, items: [] });
      const found = DISCOVERY[path.replace(/^.*(?=\/api)/, '')];
      return reply(found ? 200 : 404, found ?? {});
    };
    const options = { cert: pair?.cert, key: pair?.key, requestCert: true, rejectUnauthorized: false };
    return this.#serve(pair ? https.createServer(options, answer) : http.createServer(answer));
  }

  /** Refuses a user named `stranger`. */
  httpProxy(name: string, pair?: Issued): Promise<number> {
    const userOf = ({ headers }: IncomingMessage) => atob(headers['proxy-authorization']?.slice(6) ?? '');
    const proxy: Server = pair ? https.createServer({ cert: pair.cert, key: pair.key }) : http.createServer();
    proxy.on('connect', async (request, client: Socket) => {
      client.on('error', () => undefined);
      if (userOf(request).startsWith('stranger')) return void client.end('HTTP/1.1 407 Who?\r\n\r\n');
      const onward = await this.#onward(request.url!, `${name} ${userOf(request)}`);
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      pipeline(client, onward, client, () => undefined);
    });
    proxy.on('request', async (request, response) => {
      const { host, pathname: path } = new URL(request.url!);
      const onward = await this.#onward(host, `${name} ${userOf(request)}`);
      const options = { path, headers: request.headers, createConnection: () => onward };
      http.get(options, (reply) => reply.pipe(response.writeHead(reply.statusCode!, reply.headers)));
    });
    return this.#serve(proxy);
  }

  /** SOCKS 5 with no authentication, for servers that are asked for by name. */
  socksProxy(name: string): Promise<number> {
    const proxy = net.createServer(async (client) => {
      client.on('error', () => undefined);
      await once(client, 'data');
      client.write(Buffer.from([5, 0]));
      const [request] = await once(client, 'data');
      const onward = await this.#onward(`${request.subarray(5, -2)}:${request.readUInt16BE(request.length - 2)}`, name);
      client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
      pipeline(client, onward, client, () => undefined);
    });
    return this.#serve(proxy);
  }

  /** Whatever host is asked for, a proxy leads only to our own servers. */
  async #onward(authority: string, via: string): Promise<Socket> {
    const { hostname, port } = new URL(`socks://${authority}`);
    if (!this.#own.has(Number(port))) throw new Error(`a proxy was asked for ${authority}`);
    const socket = net.connect(Number(port), HOST);
    await once(socket, 'connect');
    const { localPort } = socket;
    this.#via.set(localPort, `${via.trim()} to ${hostname}`);
    return socket.on('close', () => this.#via.delete(localPort));
  }

  #visitOf(server: string, path: string, { headers, headersDistinct, socket }: IncomingMessage): Visit {
    const impersonation = Object.entries(headersDistinct).filter(([name]) => name.startsWith('impersonate-'));
    return {
      server,
      path,
      authorization: headers.authorization,
      certificate: (socket as Partial<TLSSocket>).getPeerCertificate?.().subjectaltname,
      impersonation: impersonation.length > 0 ? Object.fromEntries(impersonation) : undefined,
      via: this.#via.get(socket.remotePort),
    };
  }

  async #serve(server: net.Server): Promise<number> {
    const sockets = new Set<Socket>();
    await listen(
      server.on('connection', (socket) => sockets.add(socket)),
      HOST,
    );
    this.site.defer(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
    this.#own.add(portOf(server));
    return portOf(server);
  }
}
