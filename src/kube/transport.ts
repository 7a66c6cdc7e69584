import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig, V1Status } from '@kubernetes/client-node';
import { messageOf } from '../lib/errors.ts';
import { SECOND } from '../lib/time.ts';
import { ApiError } from './api.ts';

export interface Request {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly body?: unknown;
  readonly contentType?: string;
  /** The deadline for the whole exchange, body included. */
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

/**
 * HTTP to the API server, with the credentials and trust that client-node works out from a kubeconfig. Its generated
 * client is not used: that opens a connection a call, has no deadline, and puts whole response bodies in its errors.
 */
export class Transport {
  readonly #agent = new https.Agent({ keepAlive: true });

  constructor(
    private readonly kubeconfig: KubeConfig,
    private readonly server: string,
  ) {}

  /** Resolves with a successful response, whose body the caller must read. */
  async send(request: Request): Promise<IncomingMessage> {
    const response = await this.#exchange(request).catch((error: unknown) => {
      throw new Error(`cannot reach the API server at ${this.server}: ${messageOf(error)}`);
    });
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    const retryAfter = (Number(response.headers['retry-after']) || 0) * SECOND;
    const said = explanation(await text(response)) ?? `the API server answered ${status}`;
    // Of a 401, the server says only "Unauthorized".
    const refused = `the API server at ${this.server} does not accept these credentials; log in again, or check --context`;
    throw new ApiError(status, status === 401 ? refused : said, retryAfter);
  }

  async #exchange({ method, path, query = {}, body, contentType, timeout, signal }: Request): Promise<IncomingMessage> {
    const url = new URL(this.server + path);
    for (const [key, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(key, value);

    const headers = {
      accept: 'application/json, */*',
      'content-type': contentType ?? 'application/json',
      'user-agent': 'shardkeeper',
    };
    const options: https.RequestOptions = { method, headers, signal };
    // Applied on every call, because tokens expire and exec plugins renew them.
    await this.kubeconfig.applyToHTTPSOptions(options);
    const secure = url.protocol === 'https:';
    if (secure && !this.kubeconfig.getCurrentCluster()?.proxyUrl) options.agent = this.#agent;

    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      const outgoing = (secure ? https : http).request(url, options, (incoming) => resolve((response = incoming)));
      const deadline = setTimeout(
        () => (response ?? outgoing).destroy(new Error('the API server did not answer in time')),
        timeout,
      );
      outgoing.on('error', reject).on('close', () => clearTimeout(deadline));
      outgoing.end(body === undefined ? undefined : JSON.stringify(body));
    });
  }
}

/** JSON, or an error that unlike `JSON.parse`'s quotes none of the text, which may be a secret. */
export function parseReply(reply: string): unknown {
  try {
    return JSON.parse(reply);
  } catch {
    throw new Error('the API server sent a reply that is not JSON');
  }
}

function explanation(body: string): string | undefined {
  try {
    return (JSON.parse(body) as V1Status).message?.slice(0, 500);
  } catch {
    return undefined;
  }
}
