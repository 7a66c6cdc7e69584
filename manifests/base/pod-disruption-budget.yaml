apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: shardkeeper
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: shardkeeper
