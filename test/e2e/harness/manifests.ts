import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type { KubernetesObject } from '@kubernetes/client-node';
import { parseAllDocuments } from 'yaml';
import { output } from './process.ts';
import type { Site } from './site.ts';
import { ROOT, toolPath } from './tools.ts';

/** Where the Service listens in tests, as only root may listen on 443. */
export const SERVICE_PORT = 9443;

export interface Overlay {
  /** A folder of the repository. */
  readonly base?: string;
  readonly components?: readonly string[];
  readonly namespace?: string;
}

function parse(yaml: string): KubernetesObject[] {
  return parseAllDocuments(yaml).flatMap((document) => document.toJS() ?? []);
}

function render(site: Site, tool: 'kubectl' | 'helm', args: readonly string[]): Promise<KubernetesObject[]> {
  return output(toolPath(tool), args, { env: { HOME: site.dir, KUBECONFIG: '/dev/null' } }).then(parse);
}

/** The shipped manifests, through a user's overlay. */
export function kustomize(site: Site, overlay: Overlay = {}): Promise<KubernetesObject[]> {
  const { base = 'manifests', components = [], ...rest } = overlay;
  const folder = join(site.dir, 'overlay');
  const path = (name: string): string => relative(folder, join(ROOT, name));
  const kustomization = { resources: [path(base)], components: components.map(path), ...rest };
  site.write('overlay/kustomization.yaml', JSON.stringify(kustomization));
  return render(site, 'kubectl', ['kustomize', folder]);
}

/** An overlay's text, in a folder beside a checkout named `shardkeeper`. */
export function kustomizeText(site: Site, kustomization: string): Promise<KubernetesObject[]> {
  const folder = dirname(site.write('written/config.yaml', 'mode: initial'));
  site.write('written/kustomization.yaml', kustomization.replaceAll('../shardkeeper', relative(folder, ROOT)));
  return render(site, 'kubectl', ['kustomize', folder]);
}

export const CHART = join(ROOT, 'manifests/chart');

/** Renders it as Argo CD does, which tells Helm what kinds the cluster has. */
export const AS_ARGO_CD = ['--api-versions', 'apps/v1/Deployment'];

export function helmTemplate(
  site: Site,
  namespace: string,
  values: object = {},
  flags: readonly string[] = [],
): Promise<KubernetesObject[]> {
  const file = site.write('values.json', JSON.stringify(values));
  return render(site, 'helm', ['template', 'shardkeeper', CHART, '--namespace', namespace, '--values', file, ...flags]);
}

/** An earlier release's install, whose pod hook fails closed from the start. */
export function earlierInstall(namespace: string): KubernetesObject[] {
  const text = readFileSync(join(ROOT, 'test/fixtures/earlier-install.yaml'), 'utf8');
  return parse(text.replaceAll('"argocd"', JSON.stringify(namespace)));
}

/** The objects as input for kubectl, with the Service on a port that needs no root. */
export function forTestServer(objects: readonly KubernetesObject[]): string {
  return JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects }, (key, value) =>
    key === 'port' && value === 443 ? SERVICE_PORT : value,
  );
}
