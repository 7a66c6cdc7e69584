apiVersion: v1
kind: ServiceAccount
metadata:
  name: shardkeeper
---
# Reading the install, and writing our own objects.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: shardkeeper
rules:
  - apiGroups: ['']
    resources: [secrets, pods, limitranges, resourcequotas]
    verbs: [list, watch]
  - apiGroups: [apps]
    resources: [statefulsets, deployments]
    verbs: [list, watch]
  - apiGroups: ['']
    resources: [configmaps]
    resourceNames: [argocd-cm, argocd-cmd-params-cm]
    verbs: [get]
  - apiGroups: ['']
    resources: [secrets]
    resourceNames: [shardkeeper-tls]
    verbs: [get, update]
  - apiGroups: ['']
    resources: [configmaps]
    resourceNames: [shardkeeper-plan]
    verbs: [get, list, watch, update, patch]
  - apiGroups: ['']
    resources: [configmaps]
    resourceNames:
      - shardkeeper-history-0
      - shardkeeper-history-1
      - shardkeeper-history-2
      - shardkeeper-history-3
      - shardkeeper-history-4
      - shardkeeper-history-5
      - shardkeeper-history-6
      - shardkeeper-history-7
    verbs: [get, update]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [shardkeeper]
    verbs: [get, update]
  # RBAC cannot limit a create by name.
  - apiGroups: ['']
    resources: [configmaps]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: ['']
    resources: [events]
    verbs: [create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: shardkeeper
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: shardkeeper
subjects:
  - kind: ServiceAccount
    name: shardkeeper
---
# Carrying a plan out. The recommend install leaves this Role out.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: shardkeeper-rollout
rules:
  - apiGroups: ['']
    resources: [secrets]
    verbs: [patch]
  - apiGroups: [apps]
    resources: [statefulsets, deployments]
    verbs: [patch]
  - apiGroups: ['']
    resources: [pods/eviction]
    verbs: [create]
  - apiGroups: ['']
    resources: [pods/resize]
    verbs: [patch]
  - apiGroups: [argoproj.io]
    resources: [applications]
    verbs: [list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: shardkeeper-rollout
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: shardkeeper-rollout
subjects:
  - kind: ServiceAccount
    name: shardkeeper
---
# Publishing the CA in our own two webhook configurations, and making the pod hook fail closed.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: shardkeeper
rules:
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [shardkeeper]
    verbs: [get, list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: shardkeeper
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: shardkeeper
subjects:
  - kind: ServiceAccount
    name: shardkeeper
