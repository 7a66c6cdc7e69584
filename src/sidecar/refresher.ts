import { type Application, ignoring, retryAfterOf } from '../kube/api.ts';
import { listAll } from '../kube/install.ts';
import type { Cluster } from '../model/cluster.ts';
import { messageOf } from '../model/errors.ts';
import type { Finding } from '../model/finding.ts';
import { normalizeServer } from '../model/secret.ts';
import type { Move } from '../model/state.ts';
import { MINUTE, SECOND } from '../model/time.ts';
import type { Surroundings } from './surroundings.ts';

const REFRESH = { metadata: { annotations: { 'argocd.argoproj.io/refresh': 'normal' } } };
/** Listing every Application is costly. One that is newer than the list has just been reconciled anyway. */
const LIST_LIFETIME = 5 * MINUTE;
const RETRY = 10 * SECOND;

interface Destination {
  readonly application: string;
  readonly server: string | undefined;
  readonly name: string | undefined;
}

/** A moved cluster's new owner does nothing until one of its Applications changes, so this changes them all. */
export class Refresher {
  #waiting: readonly { readonly cluster: Cluster; readonly move: Move }[] = [];
  /** By server: the time of the last move whose Applications were refreshed. */
  readonly #refreshed = new Map<string, number>();
  #list: { readonly destinations: readonly Destination[]; readonly at: number } | undefined;
  #failure: string | undefined;

  constructor(private readonly surroundings: Surroundings) {}

  get findings(): Finding[] {
    if (this.#failure === undefined || this.#waiting.length === 0) return [];
    const message = `moved clusters wait for Argo CD's next resync, as their Applications cannot be refreshed: ${this.#failure}`;
    return [{ type: 'RolloutBlocked', reason: 'RefreshFailed', message }];
  }

  readonly isRefreshed = (server: string, move: Move): boolean => this.#refreshed.get(server) === move.at;

  /** Queues the moves that have reached their secrets. */
  follow(clusters: readonly Cluster[], moves: ReadonlyMap<string, Move>): void {
    this.#waiting = clusters.flatMap((cluster) => {
      const move = moves.get(cluster.server);
      return move?.stage === 'made' && cluster.shard === move.to ? [{ cluster, move }] : [];
    });
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.surroundings;
    while (!signal.aborted) {
      const next = this.#waiting.find(({ cluster, move }) => !this.isRefreshed(cluster.server, move));
      try {
        if (next && (await this.#refresh(next.cluster, signal))) this.#refreshed.set(next.cluster.server, next.move.at);
        else await clock.sleep(SECOND / 2, signal);
        this.#failure = undefined;
      } catch (error) {
        this.#failure = messageOf(error);
        // To the back, so that one Application that cannot be patched does not starve the other clusters.
        this.#waiting = this.#waiting.toSorted((a, b) => Number(a === next) - Number(b === next));
        await clock.sleep(Math.max(RETRY, retryAfterOf(error)), signal);
      }
    }
  }

  /** False when it was cut short. */
  async #refresh({ server, name, secrets }: Cluster, signal: AbortSignal): Promise<boolean> {
    const { api, clock, config } = this.surroundings;
    const { refreshesPerSecond, strategy } = config.current.rollout;
    // A pod that has just started reconciles everything by itself.
    if (refreshesPerSecond === 0 || strategy === 'x0y') return true;

    const names = [name, ...secrets.map(({ clusterName }) => clusterName)];
    const targeting = (await this.#destinations()).filter((found) =>
      found.server ? found.server === server : found.name !== undefined && names.includes(found.name),
    );
    for (const { application } of targeting) {
      if (signal.aborted) return false;
      await api.patch('applications', application, REFRESH).catch(ignoring(404));
      await clock.sleep(SECOND / refreshesPerSecond, signal);
    }
    return true;
  }

  async #destinations(): Promise<readonly Destination[]> {
    const { api, clock } = this.surroundings;
    if (!this.#list || clock.monotonic() - this.#list.at > LIST_LIFETIME) {
      // Without the Application CRD there is nothing to refresh.
      const destinations = (await listAll(api, 'applications', {}, destinationOf).catch(ignoring(404))) ?? [];
      this.#list = { destinations, at: clock.monotonic() };
    }
    return this.#list.destinations;
  }
}

function destinationOf({ metadata, spec }: Application): Destination {
  const { server, name } = spec?.destination ?? {};
  return { application: metadata?.name ?? '', server: server && normalizeServer(server), name };
}
