import type { V1LimitRange, V1LimitRangeItem } from '@kubernetes/client-node';
import type { PodSize, ResourceName } from '../argocd/controller.ts';
import { smallest } from '../lib/collections.ts';
import { quantityOf, resourcesFrom } from './pod-size.ts';

function itemsOf(limitRanges: readonly V1LimitRange[], type: 'Container' | 'Pod'): V1LimitRangeItem[] {
  return limitRanges.flatMap(({ spec }) => spec?.limits ?? []).filter((item) => item.type === type);
}

/** The tightest that any LimitRange sets, or Infinity. */
export function boundsOf(
  limitRanges: readonly V1LimitRange[],
  type: 'Container' | 'Pod',
  resource: ResourceName,
): { readonly max: number; readonly ratio: number } {
  const tightest = (field: 'max' | 'maxLimitRequestRatio'): number =>
    smallest(itemsOf(limitRanges, type).map((item) => quantityOf(item[field], resource) ?? Infinity));
  return { max: tightest('max'), ratio: tightest('maxLimitRequestRatio') };
}

/** A template's size as its pods reach our webhook: with a LimitRange's defaults for what the controller leaves out. */
export function withDefaults(size: PodSize, limitRanges: readonly V1LimitRange[]): PodSize {
  const items = itemsOf(limitRanges, 'Container');
  const defaultOf = (field: 'default' | 'defaultRequest', resource: ResourceName): number | undefined =>
    // On the wire the field is `default`. The client's types call it `_default`.
    items
      .map((item) => quantityOf((item as Partial<Record<typeof field, Record<string, string>>>)[field], resource))
      .find((amount) => amount !== undefined);
  const own = resourcesFrom(
    (kind, resource) =>
      size.own[kind][resource] ??
      size.own.limits[resource] ??
      defaultOf(kind === 'limits' ? 'default' : 'defaultRequest', resource),
  );
  return { ...size, own };
}
