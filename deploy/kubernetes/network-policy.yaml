# Only pods of this namespace may dial in, and only to the master's port.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: steinray
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: steinray
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
      ports:
        - port: 7461
