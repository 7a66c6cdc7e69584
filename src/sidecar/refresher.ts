import { EventEmitter } from 'node:events';
import { type ApplicationState, type ApplicationSummary, qualifiedName, type Refresh } from '../argocd/application.ts';
import { hasStatus, retryAfterOf } from '../kube/api.ts';
import { requestRefresh, takesTwoWrites } from '../kube/application.ts';
import { ChangeNotifier } from '../kube/change-notifier.ts';
import { messageOf } from '../lib/errors.ts';
import { HOUR, MINUTE, SECOND } from '../lib/time.ts';
import type { Finding } from '../plan/finding.ts';
import type { Dependencies } from './dependencies.ts';

const RETRY = 2 * SECOND;
/** A request this old has no bearing on any handover. */
const REMEMBERED_FOR = HOUR;

interface RefreshRequest {
  readonly at: number;
  readonly by?: Refresh['by'];
  /** The version that our patch made. Undefined while it is in flight. */
  readonly resourceVersion?: string | undefined;
  readonly refused?: true;
}

function touchedAt(request: RefreshRequest | undefined, { resourceVersion }: ApplicationSummary): number | undefined {
  return request?.by === 'touch' && request.resourceVersion === resourceVersion ? request.at : undefined;
}

/** What became of our last request to refresh an Application. */
export function stateAfter(request: RefreshRequest | undefined, application: ApplicationSummary): ApplicationState {
  const { refresh, reconciledAt = -Infinity, resourceVersion } = application;
  const isBehind = request !== undefined && !(Number(resourceVersion) >= Number(request.resourceVersion));
  const pending = refresh !== undefined || isBehind || (request?.by === 'expiry' && reconciledAt === -Infinity);
  const answeredAt = request && request.by !== 'touch' && !pending ? request.at : -Infinity;
  // Argo CD's clock is not ours.
  return {
    ...application,
    requestedAt: request?.at,
    refused: request?.refused,
    pending,
    refreshedAt: Math.max(answeredAt, reconciledAt - SECOND),
    touchedAt: touchedAt(request, application),
  };
}

/** Asks Argo CD to refresh the Applications that the rollout names, within `rollout.refreshesPerSecond`. */
export class Refresher extends EventEmitter<{ change: [] }> {
  #due: Refresh[] = [];
  /** By qualified name, oldest first. */
  readonly #requests = new Map<string, RefreshRequest>();
  #failure: { readonly message: string; readonly at: number } | undefined;

  constructor(private readonly dependencies: Dependencies) {
    super();
  }

  get findings(): Finding[] {
    if (!this.#failure || this.dependencies.clock.now() - this.#failure.at > MINUTE) return [];
    const message = `Applications cannot be refreshed, so a moved cluster may wait for Argo CD's next resync: ${this.#failure.message}`;
    return [{ type: 'RolloutBlocked', reason: 'RefreshFailed', message }];
  }

  readonly stateOf = (application: ApplicationSummary): ApplicationState =>
    stateAfter(this.#requests.get(qualifiedName(application)), application);

  /** Replaces the queue. */
  follow(due: readonly Refresh[]): void {
    // One that was asked while the pass ran has been seen to.
    this.#due = due.filter((app) => this.#requests.get(qualifiedName(app))?.at === app.requestedAt);
    if (this.#due.length > 0) this.emit('change');
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, config } = this.dependencies;
    const queued = new ChangeNotifier(clock, [this], signal);
    while (!signal.aborted) {
      const { refreshesPerSecond } = config.current.rollout;
      const next = refreshesPerSecond > 0 ? this.#due.shift() : undefined;
      if (next) {
        const gap = ((takesTwoWrites(next) ? 2 : 1) * SECOND) / refreshesPerSecond;
        const [backOff] = await Promise.all([this.#refresh(next), clock.sleep(gap, signal)]);
        if (backOff > 0) await clock.sleep(backOff, signal);
      } else {
        this.#forget(clock.now() - REMEMBERED_FOR);
        await queued.sleep(MINUTE);
      }
    }
  }

  /** Resolves with how long to back off. */
  async #refresh(application: Refresh): Promise<number> {
    const { api, clock } = this.dependencies;
    const key = qualifiedName(application);
    const at = clock.now();
    this.#requests.delete(key);
    this.#requests.set(key, { at });
    try {
      const resourceVersion = await requestRefresh(api, application);
      this.#requests.set(key, { at, by: application.by, resourceVersion });
      return 0;
    } catch (error) {
      const message = messageOf(error);
      if (!hasStatus(error, 404)) this.#failure = { message, at };
      if (hasStatus(error, 400, 403, 404, 422)) {
        this.#requests.set(key, { at, refused: true });
        return 0;
      }
      this.#requests.delete(key);
      return retryAfterOf(error) || RETRY;
    }
  }

  #forget(before: number): void {
    for (const [key, { at }] of this.#requests) {
      if (at >= before) return;
      this.#requests.delete(key);
    }
  }
}
