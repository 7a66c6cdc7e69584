const KINDS = ['Deployment', 'Service', 'ConfigMap', 'Secret'];

/** A controller's metrics, an Application at a time, with Argo CD's labels and eight request counters for each. */
export function* metricsPage(servers: readonly string[], apps: number, count: number): Generator<string> {
  for (let app = 0; app < apps; app++) {
    const server = servers[app % servers.length];
    const own = `name="team-${app % 97}-service-${app}",namespace="argocd",project="team-${app % 97}"`;
    const state = `health_status="Healthy",${own},operation="",repo="https://git.example/team-${app % 97}/deploy"`;
    const requests = KINDS.flatMap((kind) =>
      ['Get', 'Patch'].map(
        (verb) =>
          `argocd_app_k8s_request_total{${own},resource_kind="${kind}",resource_namespace="service-${app}",response_code="200",server="${server}",verb="${verb}"} ${count}\n`,
      ),
    );
    yield `argocd_app_info{autosync_enabled="true",dest_namespace="service-${app}",dest_server="${server}",${state},sync_status="Synced"} 1
argocd_app_sync_total{dest_server="${server}",${own},phase="Succeeded"} ${count}
${requests.join('')}`;
  }
  for (const server of servers) {
    yield `argocd_app_reconcile_sum{dest_server="${server}",namespace="argocd"} ${count / 100}
argocd_app_reconcile_count{dest_server="${server}",namespace="argocd"} ${count}
argocd_cluster_api_resource_objects{server="${server}"} 1000
argocd_cluster_api_resources{server="${server}"} 120
${KINDS.map((kind) => `argocd_cluster_events_total{group="",kind="${kind}",server="${server}"} ${count}\n`).join('')}`;
  }
  yield `process_resident_memory_bytes 8e+09\nprocess_cpu_seconds_total ${count}\n`;
}
