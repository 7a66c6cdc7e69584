apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: shardkeeper
  labels:
    app.kubernetes.io/name: shardkeeper
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: shardkeeper
  policyTypes: [Ingress]
  ingress:
    # Open, because no selector names the API server on every platform. Narrow it with an ipBlock if you can.
    - ports:
        - port: https
    - from:
        - namespaceSelector: {}
      ports:
        - port: webhook-metrics
        - port: planner-metrics
