apiVersion: v1
kind: Service
metadata:
  name: shardkeeper-metrics
  labels:
    app.kubernetes.io/name: shardkeeper
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: shardkeeper
  ports:
    - name: webhook-metrics
      port: 8080
      protocol: TCP
    - name: planner-metrics
      port: 8081
      protocol: TCP
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: shardkeeper
  labels:
    app.kubernetes.io/name: shardkeeper
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: shardkeeper
      app.kubernetes.io/component: metrics
  endpoints:
    - port: webhook-metrics
    - port: planner-metrics
