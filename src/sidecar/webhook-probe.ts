import type { Controller } from '../argocd/controller.ts';
import { hasStatus } from '../kube/api.ts';
import { webhookAnswers } from '../kube/probe.ts';
import type { Runtime } from '../kube/runtime.ts';
import { messageOf } from '../lib/errors.ts';
import { SECOND } from '../lib/time.ts';

/** How often a webhook that did not answer is asked again while there is nothing else to do. */
const PERIOD = 5 * SECOND;

/** What is known of whether a webhook is serving the controller. */
export class WebhookProbe {
  /** Presumed until a pass wants to change something, which is when it first asks. */
  #answered = true;
  #askedAt = 0;

  constructor(private readonly runtime: Runtime) {}

  get answered(): boolean {
    return this.#answered;
  }

  get isDue(): boolean {
    return !this.#answered && this.runtime.clock.monotonic() - this.#askedAt > PERIOD;
  }

  async ask(controller: Controller): Promise<void> {
    const { api, clock, log } = this.runtime;
    try {
      this.#answered = await webhookAnswers(api, controller);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 422)) throw error;
      log.debug(`the dry run that finds a webhook was refused: ${messageOf(error)}`);
      this.#answered = false;
    }
    this.#askedAt = clock.monotonic();
  }
}
