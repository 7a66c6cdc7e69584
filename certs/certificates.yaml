apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: shardkeeper-self-signed
spec:
  selfSigned: {}
---
# A CA of its own, so that the caBundle stays valid while the kubelet catches up with a renewed certificate.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: shardkeeper-ca
spec:
  isCA: true
  commonName: shardkeeper-ca
  secretName: shardkeeper-ca
  duration: 87600h
  privateKey:
    rotationPolicy: Never
  issuerRef:
    name: shardkeeper-self-signed
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: shardkeeper-ca
spec:
  ca:
    secretName: shardkeeper-ca
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: shardkeeper
spec:
  secretName: shardkeeper-serving
  dnsNames:
    - shardkeeper.argocd.svc
  issuerRef:
    name: shardkeeper-ca
