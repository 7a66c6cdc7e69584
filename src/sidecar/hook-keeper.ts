import type { V1MutatingWebhookConfiguration } from '@kubernetes/client-node';
import type { Controller } from '../argocd/controller.ts';
import {
  failsClosed,
  hasAddedHooks,
  hooksToAdd,
  keepsMatchConditions,
  shippedHooks,
  writeHooks,
} from '../kube/added-hooks.ts';
import { hasStatus } from '../kube/api.ts';
import type { Runtime } from '../kube/runtime.ts';
import { LastingFailure } from '../telemetry/lasting-failure.ts';

type Configuration = V1MutatingWebhookConfiguration;

/** Keeps the hooks that the planner adds to the shipped ones. */
export class HookKeeper {
  /** Whether they have been there in this term. If so, the install has worked, whatever has replaced them since. */
  #hasWorked = false;
  #serverHasMatchConditions: boolean | undefined;
  readonly #failure = new LastingFailure((message) =>
    this.runtime.log.warn(`the pod hook fails closed, but our other hooks cannot be added: ${message}`),
  );

  constructor(private readonly runtime: Runtime) {}

  /** Unless it throws, the pod hook fails closed if a webhook has `answered`, now or before. */
  async close(configuration: Configuration, controller: Controller, answered: boolean): Promise<void> {
    this.#hasWorked ||= answered || hasAddedHooks(configuration);
    if (!this.#hasWorked) return;
    try {
      await this.#add(configuration, controller);
    } catch (error) {
      if (!failsClosed(configuration) || !hasStatus(error, 403)) throw error;
      this.#failure.note(error);
    }
  }

  async open(configuration: Configuration): Promise<void> {
    this.#hasWorked = false;
    await writeHooks(this.runtime.api, configuration, shippedHooks(configuration));
  }

  async #add(configuration: Configuration, controller: Controller): Promise<void> {
    const { api, log } = this.runtime;
    const write = (matchConditions: boolean, dryRun: boolean): Promise<Configuration> => {
      const added = hooksToAdd(configuration, controller, { matchConditions });
      return writeHooks(api, configuration, [...shippedHooks(configuration), ...added], { dryRun });
    };
    this.#serverHasMatchConditions ??= keepsMatchConditions(await write(true, true));
    const written = await write(this.#serverHasMatchConditions, false);
    if (hasAddedHooks(written) && !hasAddedHooks(configuration)) log.info('the pod hook now fails closed');
  }
}
