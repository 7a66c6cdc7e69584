// The real pass, planner and rollout, on caches that lag and with writes that land one at a time or not at all.
import { readController } from '../../src/kube/controller.ts';
import { clustersOf } from '../../src/model/cluster.ts';
import { readClusterSecret } from '../../src/model/secret.ts';
import { History } from '../../src/planner/index.ts';
import { situationOf } from '../../src/rollout/index.ts';
import { pass, recordOf } from '../../src/sidecar/pass.ts';
import { restartingWaits } from '../../src/sidecar/plan-keeper.ts';
import { covers, stakesOf } from '../../src/sidecar/stakes.ts';
import { Strategist } from '../../src/sidecar/strategist.ts';
import { CONTROLLER, serverOf, statefulSet } from '../support/objects.ts';
import { reportOf, UNREADABLE_APPLICATIONS } from '../support/reports.ts';
import { shardOf } from './cluster.ts';

const NO_RESOURCES = { requests: {}, limits: {} };

export class SteppedPlanner {
  /** The steps of the last pass that have not been taken yet. */
  steps = [];
  webhookServing = true;
  #strategist = new Strategist();
  #situation;

  constructor(cluster, sabotage) {
    Object.assign(this, {
      cluster,
      sabotage,
      config: { ...cluster.config, rollout: { ...cluster.config.rollout, ...sabotage.rollout } },
    });
    this.load = { history: new History(this.config) };
    if (cluster.record) cluster.record = restartingWaits(cluster.record, undefined, cluster.now);
    this.catchUp({ secrets: true });
  }

  catchUp({ secrets }) {
    const { cluster } = this;
    if (secrets) this.clusters = clustersOf([...cluster.secrets.values()].map(readClusterSecret));
    this.controller = readController({ kind: 'StatefulSet', object: cluster.workload }, {});
    this.pods = this.#podsNow();
  }

  #podsNow() {
    return [...this.cluster.pods.values()]
      .map((pod) => ({
        ...pod,
        name: `${CONTROLLER}-${pod.ordinal}`,
        envReplicas: Number(pod.env),
        envReplicasFrom: 'spec',
        resources: NO_RESOURCES,
      }))
      .sort((a, b) => a.ordinal - b.ordinal);
  }

  #report() {
    const { secrets, now } = this.cluster;
    return reportOf({ clusters: clustersOf([...secrets.values()].map(readClusterSecret)), pods: this.#podsNow() }, now);
  }

  poll(objects) {
    const { secrets, pods } = this.cluster;
    const reading = {
      ...this.#report(),
      clusters: new Map(
        [...secrets.keys()].map((name) => [
          serverOf(name),
          { objects: objects(name), apps: 10, reconcileSeconds: 0.01 },
        ]),
      ),
      pods: new Map([...pods.keys()].map((ordinal) => [`${CONTROLLER}-${ordinal}`, {}])),
    };
    this.load.history.add(reading);
    this.load = { history: this.load.history, reading };
  }

  /** `lands` is false when the write of the plan fails. */
  reconcile(lands) {
    const { cluster } = this;
    const stored = cluster.record;
    let [result, confirmed] = [this.#pass(stored), 'none'];
    for (
      let stakes;
      !covers(confirmed, (stakes = stakesOf(stored?.plan, result.plan, result.steps)));
      result = this.#pass(stored)
    ) {
      confirmed = stakes;
      this.webhookServing = cluster.webhooks.some(({ up }) => up);
      this.catchUp({ secrets: stakes === 'everything' });
    }
    this.steps = lands ? result.steps.filter(this.sabotage.keeps ?? (() => true)) : [];
    if (lands) cluster.record = recordOf(result, stored, { mode: 'auto', now: cluster.now });
    this.webhookServing ||= cluster.webhooks.some(({ up }) => up);
  }

  #pass(stored) {
    const { controller, pods, clusters, config, load, webhookServing } = this;
    const moment = {
      now: this.cluster.now,
      config,
      reading: load.reading,
      report: this.#report(),
      applications: UNREADABLE_APPLICATIONS,
      webhookServing,
    };
    const situation = (this.#situation = situationOf(
      { namespace: 'argocd', controller, pods, clusters },
      moment,
      this.#situation,
    ));
    if (!stored || stored.plan.suspended) this.#strategist.reset();
    const aim = (plan, state) => this.#strategist.aim(plan, state, situation, load);
    return pass(stored, situation, aim);
  }

  takeStep(via) {
    const { cluster } = this;
    const step = this.steps.shift();
    if (step?.kind === 'shard') this.#writeShard(step, via);
    if (step?.kind === 'scale') {
      cluster.writeWorkload(
        step.direct ? statefulSet(step.replicas, { envReplicas: step.template?.envReplicas }) : cluster.workload,
        via,
      );
    }
    if (step?.kind === 'evict' && cluster.pods.get(step.pod.ordinal)?.uid === step.pod.uid) {
      cluster.judge.evicted(step.pod);
      cluster.changePod(step.pod.ordinal, { terminating: true, ready: false });
    }
  }

  #writeShard({ secret, shard, direct }, via) {
    const { cluster } = this;
    const stored = cluster.secrets.get(secret.name);
    if (!stored || (direct && (stored.metadata.resourceVersion ?? '') !== secret.resourceVersion)) return;
    // No write can be safe against a count that someone else changed after the pass had read it.
    const excused = cluster.judge.isExcused(secret.name) || cluster.replicas < this.controller.replicas;
    cluster.writeSecret(direct ? { ...stored, data: { ...stored.data, shard: btoa(String(shard)) } } : stored, via);
    // What we write ourselves has no excuse, even with no webhook there.
    if (!excused && shardOf(cluster.secrets.get(secret.name)) === String(shard)) cluster.judge.answerFor(secret.name);
  }
}
