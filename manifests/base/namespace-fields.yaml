# Makes `namespace:` in an overlay reach the webhooks too.
namespace:
  - group: admissionregistration.k8s.io
    path: webhooks/clientConfig/service/namespace
  - group: admissionregistration.k8s.io
    path: webhooks/namespaceSelector/matchLabels/kubernetes.io\/metadata.name
