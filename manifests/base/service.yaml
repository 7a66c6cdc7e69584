apiVersion: v1
kind: Service
metadata:
  name: shardkeeper
spec:
  selector:
    app.kubernetes.io/name: shardkeeper
  ports:
    - name: https
      port: 443
      protocol: TCP
      targetPort: https
