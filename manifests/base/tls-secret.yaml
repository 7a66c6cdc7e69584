# The webhook fills this in. It ships empty so that we need no right to create secrets.
apiVersion: v1
kind: Secret
metadata:
  name: shardkeeper-tls
type: Opaque
