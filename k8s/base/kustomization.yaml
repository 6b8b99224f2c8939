# The lab with one pod a service, each with SQLite on a volume of its own. See docs/guides/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - services/collector.yaml
  - services/hss.yaml
  - services/xcap.yaml
  - services/bsf.yaml
  - services/cscf.yaml
  - services/as.yaml
  - services/agcf.yaml
  - services/msc.yaml
  - devices.yaml
  - policies.yaml

labels:
  - pairs: {app.kubernetes.io/part-of: sslab}
    includeTemplates: true

configMapGenerator:
  - name: sslab-settings
    envs: [settings.env]

patches:
  - path: every-service.yaml
    target: {kind: Deployment}
