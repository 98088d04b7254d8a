# Replicas of the proxy behind a Service, for many applications to share.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../settings
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
