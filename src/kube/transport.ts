import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import type { V1Status } from '@kubernetes/client-node';
import { messageOf } from '../lib/errors.ts';
import { SECOND } from '../lib/time.ts';
import { ApiError } from './api.ts';
import type { Connection } from './kubeconfig/connection.ts';
import type { Credential } from './kubeconfig/credentials.ts';

export interface Request {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly body?: unknown;
  readonly contentType?: string;
  readonly accept?: string | undefined;
  /** The deadline for the whole exchange, body included. */
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

/**
 * HTTP to the API server. client-node's generated client is not used: that opens a connection a call, has no deadline,
 * and puts whole response bodies in its errors.
 */
export class Transport {
  constructor(private readonly connection: Connection) {}

  /** Resolves with a successful response, whose body the caller must read. */
  async send(request: Request): Promise<IncomingMessage> {
    const { connection } = this;
    const credential = await connection.credential();
    const response = await this.#exchange(request, credential).catch((error: unknown) => {
      const cause = connection.redact(messageOf(error), credential);
      throw new Error(`cannot reach the API server at ${connection.route}: ${cause}`);
    });
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    const retryAfter = (Number(response.headers['retry-after']) || 0) * SECOND;
    const said = explanation(await text(response)) ?? `the API server at ${connection.route} answered ${status}`;
    if (status !== 401) throw new ApiError(status, connection.redact(said, credential).slice(0, 500), retryAfter);

    connection.refused(credential);
    // Of a 401, the server says only "Unauthorized".
    const refusal = `the API server at ${connection.server} does not accept these credentials`;
    throw new ApiError(status, `${refusal}; log in again, or check --context`, retryAfter);
  }

  async #exchange(request: Request, credential: Credential): Promise<IncomingMessage> {
    const { method, path, query = {}, body, contentType, accept, timeout, signal } = request;
    const url = new URL(this.connection.server + path);
    for (const [key, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(key, value);
    const headers = {
      accept: accept ?? 'application/json, */*',
      'content-type': contentType ?? 'application/json',
      'user-agent': 'shardkeeper',
    };
    const outgoing = await this.connection.request(url, credential, { method, headers, signal });

    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      const deadline = setTimeout(() => {
        const late = new Error('the API server did not answer in time');
        (response ?? outgoing).destroy(late);
        // A request that still waits for a proxy has no socket, and so no error event.
        reject(late);
      }, timeout);
      outgoing
        .on('response', (incoming) => resolve((response = incoming)))
        .on('error', reject)
        .on('close', () => clearTimeout(deadline))
        .end(body === undefined ? undefined : JSON.stringify(body));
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
    const { message } = JSON.parse(body) as V1Status;
    return typeof message === 'string' ? message : undefined;
  } catch {
    return undefined;
  }
}
