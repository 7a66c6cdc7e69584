import { Agent } from 'node:https';
import { PrometheusDriver, type QueryResult } from 'prometheus-query';
import * as z from 'zod';
import type { MetricsConfig } from '../../config/metrics.ts';
import { messageOf } from '../../lib/errors.ts';
import { MIB } from '../../lib/quantity.ts';
import { printable } from '../../lib/text.ts';
import { formatDuration, SECOND } from '../../lib/time.ts';
import type { Range } from '../source.ts';
import { credentialsOf, readSetting } from './credentials.ts';

export type Labels = Readonly<Record<string, string | undefined>>;

export interface Row {
  readonly labels: Labels;
  /** By step of the range, with a hole where there is no finite value. */
  readonly values: readonly (number | undefined)[];
}

/** A query at a moment or over a range that is already chosen. */
export type Ask = (query: string) => Promise<Row[]>;

interface Point {
  readonly time: Date;
  readonly value: number;
}

interface Vector {
  readonly metric: { readonly labels: Labels } | null;
  readonly value?: Point;
  readonly values?: readonly Point[];
}

type Send = (driver: PrometheusDriver) => Promise<QueryResult>;

const envelope = z.object({
  status: z.string(),
  error: z.string().optional(),
  warnings: z.array(z.string()).nullish(),
  isPartial: z.boolean().nullish(),
});
const failure = z.object({ error: z.string() });

const FIXES: Readonly<Record<number, string>> = {
  401: 'check the credentials under metrics.prometheus',
  403: 'check the credentials under metrics.prometheus',
  404: 'check the path in metrics.prometheus.url',
};

/** Why an answer is of no use, if it is not. Only Prometheus's own words are passed on, never a proxy's page. */
function refusalOf(status: number, body: unknown): string | undefined {
  const { data } = envelope.safeParse(body);
  if (status >= 300 && status < 400) return `HTTP ${status}; set metrics.prometheus.url to where it redirects`;
  if (status !== 200) return [`HTTP ${status}`, FIXES[status] ?? data?.error].filter(Boolean).join('; ');
  if (data?.status !== 'success') return "the answer is not the query API's; check metrics.prometheus.url";
  // What is left when a part of the store is down would pass for a fall in load. Thanos and remote reads warn of it.
  if (data.isPartial) return 'the answer is partial; check that every vmstorage is up';
  const partial = data.warnings?.find((warning) => !warning.startsWith('PromQL '));
  return partial && `the answer may be partial: ${partial}`;
}

/** Over a range, VictoriaMetrics repeats a series' last sample for a whole step, where Prometheus stops at five minutes. */
const VICTORIA_LOOKBACK = '330s';

/** VictoriaMetrics quotes the whole query before it gives the cause. */
const shortened = (text: string): string => (text.length > 400 ? `${text.slice(0, 100)}…${text.slice(-300)}` : text);

/** Queries with a deadline, whose errors hold no credential. */
export class PrometheusClient {
  readonly description: string;
  readonly #endpoint: string;
  readonly #params: URLSearchParams;
  #isVictoriaMetrics = false;
  #trust: { readonly ca: string; readonly agent: Agent } | undefined;

  constructor(
    url: string,
    private readonly config: MetricsConfig,
  ) {
    const { origin, pathname, searchParams } = new URL(url);
    for (const [name, values] of Object.entries(config.prometheus.params)) {
      for (const value of [values].flat()) searchParams.append(name, value);
    }
    this.#params = searchParams;
    this.#endpoint = origin + pathname.replace(/(\/api\/v1)?\/*$/, '');
    this.description = `Prometheus at ${this.#endpoint}`;
  }

  /** A range of one step is an instant query. */
  async query(query: string, range: Range): Promise<Row[]> {
    const { from, to, step } = range;
    if (from === to) return rowsOf(await this.#send((driver) => driver.instantQuery(query, new Date(to))), range);
    const params = new URLSearchParams(this.#params);
    // Sent to no other store, as some refuse a parameter that they do not know.
    if (this.#isVictoriaMetrics && !params.has('max_lookback')) params.set('max_lookback', VICTORIA_LOOKBACK);
    const ask: Send = (driver) => driver.rangeQuery(query, new Date(from), new Date(to), step / SECOND);
    return rowsOf(await this.#send(ask, params), range);
  }

  /** For each series of a range selector, when its samples were taken. */
  async sampleTimes(selector: string, at: number): Promise<number[][]> {
    const { result } = await this.#send((driver) => driver.instantQuery(selector, new Date(at)));
    return result.map(({ values = [] }: Vector) => values.map(({ time }) => time.getTime()));
  }

  async #send(ask: Send, params = this.#params): Promise<QueryResult> {
    const { headers, secrets } = credentialsOf(this.config.prometheus, params);
    const signal = AbortSignal.timeout(this.config.timeout);
    // The library's error holds the whole request, so only its text goes on, and not as a cause.
    return ask(this.#driver(headers, params, signal)).catch((error: unknown) => {
      const text = signal.aborted
        ? `no answer within ${formatDuration(this.config.timeout)}`
        : (failure.safeParse(error).data?.error ?? messageOf(error)) || 'the connection failed';
      const safe = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), text);
      throw new Error(printable(shortened(safe)));
    });
  }

  #driver(headers: object, params: URLSearchParams, signal: AbortSignal): PrometheusDriver {
    // A redirect or a proxy from the environment would hand our headers to another host.
    const transport = { signal, httpsAgent: this.#agent(), proxy: false, maxRedirects: 0, maxContentLength: 64 * MIB };
    return new PrometheusDriver({
      endpoint: this.#endpoint,
      headers,
      preferPost: true,
      timeout: 2 * this.config.timeout,
      requestInterceptor: {
        onFulfilled: (request) => Object.assign(request, transport, { params, validateStatus: null }),
      },
      responseInterceptor: {
        onFulfilled: (response) => {
          const refusal = refusalOf(response.status, response.data);
          if (refusal) throw new Error(refusal);
          this.#isVictoriaMetrics = 'x-server-hostname' in response.headers;
          return response;
        },
      },
    });
  }

  #agent(): Agent | undefined {
    const { caFile } = this.config.prometheus;
    if (!caFile) return undefined;
    const ca = readSetting('caFile', caFile);
    if (ca !== this.#trust?.ca) this.#trust = { ca, agent: new Agent({ ca, keepAlive: true, timeout: 5 * SECOND }) };
    return this.#trust.agent;
  }
}

function rowsOf({ resultType, result }: QueryResult, { from, to, step }: Range): Row[] {
  const type: string = resultType;
  if (type === 'scalar') return [{ labels: {}, values: [Number(result[1])].filter(Number.isFinite) }];
  if (type !== (from === to ? 'vector' : 'matrix')) {
    throw new Error(`the query gives a ${type}; make it give an instant vector`);
  }
  return result.map(({ metric, value, values = value ? [value] : [] }: Vector) => {
    const byStep: (number | undefined)[] = [];
    for (const point of values) {
      const position = from === to ? 0 : Math.round((point.time.getTime() - from) / step);
      if (Number.isFinite(point.value)) byStep[position] = point.value;
    }
    return { labels: metric?.labels ?? {}, values: byStep };
  });
}
