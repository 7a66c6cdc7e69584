import http from 'node:http';
import https from 'node:https';
import { isIP, isIPv6 } from 'node:net';
import { unescape } from 'node:querystring';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { SECOND } from '../../lib/time.ts';
import { hostOf, portOf } from './proxy.ts';

const CONNECT_TIMEOUT = 30 * SECOND;

/** The user and password of a URL, for an Authorization or Proxy-Authorization header. */
export function basicAuthOf({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}

/** A request to the proxy itself. As in Go, an https proxy is checked against the cluster's certificate authority. */
export function toProxy(proxy: URL, { ca, rejectUnauthorized = true }: https.RequestOptions): https.RequestOptions {
  const host = hostOf(proxy);
  const authorization = basicAuthOf(proxy);
  return {
    protocol: proxy.protocol,
    host,
    port: portOf(proxy),
    servername: isIP(host) ? '' : host,
    ca,
    rejectUnauthorized,
    agent: false,
    headers: authorization ? { 'proxy-authorization': authorization } : {},
  };
}

/** TLS through an HTTP proxy's CONNECT. client-node's agent takes neither an IPv6 server nor a proxy with a private CA. */
export class TunnelAgent extends https.Agent {
  constructor(private readonly proxy: URL) {
    super({ keepAlive: true });
  }

  override createConnection(
    options: https.RequestOptions,
    callback?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    // Node always passes one, and wants no socket beside an error.
    const done = callback as (error: Error | null, socket?: Duplex) => void;
    const host = options.host ?? '';
    const authority = `${isIPv6(host) ? `[${host}]` : host}:${String(options.port)}`;
    const request = (this.proxy.protocol === 'https:' ? https : http).request({
      ...toProxy(this.proxy, options),
      method: 'CONNECT',
      path: authority,
      timeout: CONNECT_TIMEOUT,
    });
    request
      .setHeader('host', authority)
      .on('timeout', () => request.destroy(new Error('the proxy did not answer in time')))
      .on('error', done)
      .on('connect', ({ statusCode }, socket) => {
        if (statusCode === 200) {
          done(null, tls.connect({ ...(options as tls.ConnectionOptions), socket: socket.setTimeout(0) }));
        } else {
          socket.destroy();
          done(new Error(`the proxy answered ${String(statusCode)}`));
        }
      })
      .end();
  }
}
