apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: groupguard
spec:
  maxUnavailable: 1
  # Every replica is unready while the database is down, which must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: groupguard
