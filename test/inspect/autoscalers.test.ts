import { configOf } from '../../src/config/config.ts';
import { MemoryCluster } from '../../src/demo/memory-cluster.ts';
import { horizontalAutoscalers, verticalAutoscalers } from '../../src/inspect/doctor/autoscalers.ts';
import { CONTROLLER } from '../support/objects.ts';

const controller = { kind: 'StatefulSet', name: CONTROLLER };
const inject = { resources: { mode: 'inject' } };
const follow = { sizing: { rule: 'follow' } };

async function said(resource, spec, config = {}) {
  const api = new MemoryCluster();
  api.store.put(resource, 'other', { metadata: { name: 'other' }, spec });
  const input = { api, config: configOf(config), install: { controller } };
  const results = [...(await horizontalAutoscalers(input)), ...(await verticalAutoscalers(input))];
  return results.map(({ level, message }) => `${level}: ${message}`).join();
}

test.each([
  [{ targetRef: controller }, {}, /^warning: VerticalPodAutoscaler other .* one size/],
  [{ targetRef: controller }, { ...inject, ...follow }, /^warning: .* each undoes the other/],
  [{ targetRef: controller, updatePolicy: { updateMode: 'Off' } }, inject, /^$/],
  [{ targetRef: { ...controller, kind: 'Deployment' } }, inject, /^$/],
])('a VerticalPodAutoscaler %j under %j', async (spec, config, expected) => {
  expect(await said('verticalpodautoscalers', spec, config)).toMatch(expected);
});

test.each([
  [controller, {}, /^failure: HorizontalPodAutoscaler other also sets the count/],
  [controller, { ...follow, ...inject }, /^warning: .* changes the requests/],
  [controller, follow, /^$/],
  [{ ...controller, name: 'argocd-redis' }, {}, /^$/],
])('a HorizontalPodAutoscaler of %j under %j', async (scaleTargetRef, config, expected) => {
  expect(await said('horizontalpodautoscalers', { scaleTargetRef }, config)).toMatch(expected);
});
