apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: shardkeeper
resources:
  - rbac.yaml
  - tls-secret.yaml
  - deployment.yaml
  - service.yaml
  - pod-disruption-budget.yaml
  - webhooks.yaml
# The name ends in a hash of the content, so a change rolls out as new pods and a bad file stops only those.
configMapGenerator:
  - name: shardkeeper-config
    files:
      - config.yaml
configurations:
  - namespace-fields.yaml
