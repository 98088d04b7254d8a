# The ConfigMap and the Secret that both bases mount.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - secret.yaml
configMapGenerator:
  - name: groupguard
    files:
      - groupguard.toml
      - baseline.toml
    options:
      # With a fixed name, a change is reloaded in place rather than by replacing every pod.
      disableNameSuffixHash: true
