# TLS on gRPC and the pages, with the certificate in the Secret sslab-tls. See docs/guides/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - path: service.yaml
    target: {kind: Deployment}
  - path: testsuite.yaml
    target: {kind: Job}
