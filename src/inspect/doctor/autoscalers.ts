// Other autoscalers that target the controller.
import { ownsCount } from '../../config/schema.ts';
import { ignoring } from '../../kube/api.ts';
import { listAll } from '../../kube/install.ts';
import { type CheckInput, type CheckResult, failure, warning } from './check.ts';

function isController(target: { kind?: string; name?: string } | undefined, { install }: CheckInput): boolean {
  return target?.kind === install.controller.kind && target.name === install.controller.name;
}

export async function horizontalAutoscalers(input: CheckInput): Promise<CheckResult[]> {
  const { api, config } = input;
  const all = await listAll(api, 'horizontalpodautoscalers', {}, (found) => found).catch(ignoring(403));
  return (all ?? [])
    .filter(({ spec }) => isController(spec?.scaleTargetRef, input))
    .flatMap(({ metadata }) => {
      const named = `HorizontalPodAutoscaler ${metadata?.name}`;
      if (ownsCount(config)) return failure(`${named} also sets the count`, 'delete it, or set sizing.rule to follow');
      if (config.resources.mode !== 'inject') return [];
      return warning(
        `${named} sets the count, and resources.mode inject changes the requests that its utilization is measured against`,
        'give it AverageValue targets, or set resources.mode to advise',
      );
    });
}

export async function verticalAutoscalers(input: CheckInput): Promise<CheckResult[]> {
  const { api, config } = input;
  // The kind exists only where the autoscaler is installed.
  const all = await listAll(api, 'verticalpodautoscalers', {}, (found) => found)
    .catch(ignoring(404))
    .catch(ignoring(403));
  const effect =
    config.resources.mode === 'inject'
      ? 'as resources.mode inject does, so each undoes the other'
      : 'to one size whatever their clusters, and each pod that it evicts must cache them again';
  return (all ?? [])
    .filter(({ spec }) => isController(spec?.targetRef, input) && spec?.updatePolicy?.updateMode !== 'Off')
    .map(({ metadata }) =>
      warning(
        `VerticalPodAutoscaler ${metadata?.name} resizes the controller's pods ${effect}`,
        'set its updateMode to "Off", and use resources.mode inject',
      ),
    );
}
