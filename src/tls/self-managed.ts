import type { V1Secret } from '@kubernetes/client-node';
import { ignoring } from '../kube/api.ts';
import { ChangeNotifier } from '../kube/change-notifier.ts';
import { WEBHOOK_CONFIGURATIONS } from '../kube/registration.ts';
import type { Runtime } from '../kube/runtime.ts';
import { WatchCache } from '../kube/watch-cache.ts';
import { decodeBase64 } from '../lib/encoding.ts';
import { MINUTE, SECOND } from '../lib/time.ts';
import { LastingFailure } from '../telemetry/lasting-failure.ts';
import { trustPatch } from './ca-bundle.ts';
import {
  type CertificateSource,
  covers,
  expiryOf,
  hostsOf,
  isSound,
  type Issued,
  type KeyPair,
  renewalTimeOf,
} from './certificate.ts';

export interface SelfManagedOptions {
  readonly secret: string;
  readonly webhookConfiguration: string;
  readonly hosts: readonly string[];
  readonly lifetime: number;
}

/** How long API servers are given to see a new CA, by a pod with nothing to serve meanwhile. */
const SHORT_OVERLAP = SECOND;
const RETRY = SECOND;
const BACKOFF = 5 * SECOND;
/** The least that client-go's informers use. */
const WATCH_TIMEOUT = 5 * MINUTE;

/** Keeps a certificate in a Secret that all pods share, and its CA in the webhook configurations. */
export function selfManagedCertificates(runtime: Runtime, options: SelfManagedOptions): CertificateSource {
  return (serve, signal) => new Rotation(runtime, options, serve).run(signal);
}

class Rotation {
  readonly #secret;
  readonly #configurations;
  #served: Issued | undefined;
  /** The CA that every hook was last seen to trust, and since when. */
  #trusted: { readonly ca: string; readonly since: number } | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly options: SelfManagedOptions,
    private readonly serve: (pair: KeyPair) => void,
  ) {
    this.#secret = new WatchCache(runtime, {
      resource: 'secrets',
      name: options.secret,
      watchTimeout: WATCH_TIMEOUT,
      read: (secret) => secret,
    });
    this.#configurations = WEBHOOK_CONFIGURATIONS.map((resource) => ({
      resource,
      cache: new WatchCache(runtime, {
        resource,
        name: options.webhookConfiguration,
        watchTimeout: WATCH_TIMEOUT,
        read: (object) => object,
      }),
    }));
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, log } = this.runtime;
    const caches = [this.#secret, ...this.#configurations.map(({ cache }) => cache)];
    const changes = new ChangeNotifier(clock, caches, signal);
    const failure = new LastingFailure((message) => log.error(`cannot keep the certificate current: ${message}`));
    const watching = caches.map((cache) => cache.run(signal));

    while (!signal.aborted) {
      let wait = RETRY;
      try {
        // A conflict means that another pod got there first, and the watch will bring what it wrote.
        if (caches.every(({ synced }) => synced)) wait = (await this.#step().catch(ignoring(409))) ?? RETRY;
        failure.clear();
      } catch (error) {
        failure.note(error);
        wait = BACKOFF;
      }
      await changes.sleep(Math.min(wait, MINUTE));
    }
    await Promise.all(watching);
  }

  /** Store, then publish, then serve. Returns how long to wait if nothing changes. */
  async #step(): Promise<number> {
    const { clock } = this.runtime;
    const secret = this.#secret.get(this.options.secret);
    const stored = issuedIn(secret);
    // What is being served comes first, so that a cleared caBundle is fixed even if the Secret cannot be written.
    const trusted = await this.#publish([stored, this.#served].flatMap((issued) => issued?.ca ?? []));
    const wait = stored && trusted ? this.#adopt(stored) : RETRY;

    const missing = stored && this.options.hosts.some((host) => !covers(stored.cert, host));
    const untilRenewal = stored ? renewalTimeOf(stored.cert) - clock.now() : 0;
    // The stored names are kept, or pods with different flags would take turns to replace the certificate.
    if (missing || untilRenewal <= 0) await this.#renew(secret, missing ? hostsOf(stored.cert) : []);
    return Math.min(wait, untilRenewal > 0 ? untilRenewal : RETRY);
  }

  /** Whether every hook already trusted these CAs. */
  async #publish(cas: readonly string[]): Promise<boolean> {
    const { api, clock, log } = this.runtime;
    const name = this.options.webhookConfiguration;
    let trusted = true;
    for (const { resource, cache } of this.#configurations) {
      const patch = trustPatch(cache.get(name) ?? {}, cas, clock.now());
      if (patch.length === 0) continue;
      trusted = false;
      this.#trusted = undefined;
      await api.patch(resource, name, patch);
      log.info({ resource, name }, 'published the CA');
    }
    return trusted;
  }

  /** Serves the stored certificate once its CA has been trusted for long enough. Returns how long that still is. */
  #adopt(stored: Issued): number {
    const { clock } = this.runtime;
    if (stored.cert === this.#served?.cert || expiryOf(stored.cert) <= clock.now()) return Infinity;
    if (this.#trusted?.ca !== stored.ca) this.#trusted = { ca: stored.ca, since: clock.monotonic() };
    const canWait = this.#served !== undefined && expiryOf(this.#served.cert) > clock.now();
    const overlap = canWait ? Math.min(MINUTE, this.options.lifetime / 10) : SHORT_OVERLAP;
    const left = this.#trusted.since + overlap - clock.monotonic();
    if (left > 0) return left;
    this.serve(stored);
    this.#served = stored;
    return Infinity;
  }

  async #renew(secret: V1Secret | undefined, moreHosts: readonly string[]): Promise<void> {
    const { api, clock, log } = this.runtime;
    const { secret: name, hosts, lifetime } = this.options;
    // node-forge is loaded only by the pod that has to issue.
    const { issue } = await import('./issue.ts');
    const { ca, cert, key } = await issue([...hosts, ...moreHosts], clock.now(), lifetime);
    const data = { 'ca.crt': btoa(ca), 'tls.crt': btoa(cert), 'tls.key': btoa(key) };
    await (secret ? api.update('secrets', { ...secret, data }) : api.create('secrets', { metadata: { name }, data }));
    log.info({ secret: name }, 'issued a certificate');
  }
}

function issuedIn(secret: V1Secret | undefined): Issued | undefined {
  const read = (key: string): string => decodeBase64(secret?.data?.[key]);
  const issued = { ca: read('ca.crt'), cert: read('tls.crt'), key: read('tls.key') };
  return isSound(issued) ? issued : undefined;
}
