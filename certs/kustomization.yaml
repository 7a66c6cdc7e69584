# cert-manager issues the webhook's certificate and publishes the CA. See README.md.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs:
      app.kubernetes.io/name: shardkeeper
resources:
  - certificates.yaml
patches:
  - target:
      group: admissionregistration.k8s.io
      name: shardkeeper
    patch: |
      kind: any
      metadata:
        name: shardkeeper
        annotations:
          cert-manager.io/inject-ca-from: argocd/shardkeeper
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: shardkeeper
      spec:
        template:
          spec:
            containers:
              - name: webhook
                env:
                  - name: SHARDKEEPER_CERT_DIR
                    value: /etc/shardkeeper-tls
                volumeMounts:
                  - name: tls
                    mountPath: /etc/shardkeeper-tls
                    readOnly: true
            volumes:
              - name: tls
                secret:
                  secretName: shardkeeper-serving
    target:
      kind: Deployment
      name: shardkeeper
  # With no certificate to manage, only the planner needs a configuration, to make the pod hook fail closed.
  - target:
      kind: ClusterRole
      name: shardkeeper
    patch: |
      - op: replace
        path: /rules/0/resources
        value: [mutatingwebhookconfigurations]
  - target:
      kind: Secret
      name: shardkeeper-tls
    patch: |
      $patch: delete
      kind: any
      metadata:
        name: any
