{{- if not .Values.certManager.enabled -}}
# The webhook fills this in. It ships empty so that we need no right to create secrets.
apiVersion: v1
kind: Secret
{{ include "shardkeeper.metadata" (list . "shardkeeper-tls") }}
type: Opaque
{{- else -}}
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "shardkeeper.metadata" (list . "shardkeeper-self-signed") }}
spec:
  selfSigned: {}
---
# A CA of its own, so that the caBundle stays valid while the kubelet catches up with a renewed certificate.
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "shardkeeper.metadata" (list . "shardkeeper-ca") }}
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
{{ include "shardkeeper.metadata" (list . "shardkeeper-ca") }}
spec:
  ca:
    secretName: shardkeeper-ca
---
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "shardkeeper.metadata" (list . "shardkeeper") }}
spec:
  secretName: shardkeeper-serving
  dnsNames:
    - shardkeeper.{{ .Release.Namespace }}.svc
  issuerRef:
    name: shardkeeper-ca
{{- end }}
