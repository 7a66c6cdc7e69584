# Handing over the Applications outside Argo CD's namespace, for an Argo CD that has application.namespaces.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: shardkeeper-applications
  labels:
    app.kubernetes.io/name: shardkeeper
rules:
  - apiGroups: [argoproj.io]
    resources: [applications]
    verbs: [list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: shardkeeper-applications
  labels:
    app.kubernetes.io/name: shardkeeper
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: shardkeeper-applications
subjects:
  - kind: ServiceAccount
    name: shardkeeper
