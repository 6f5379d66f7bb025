# The workers, which hold nothing that cannot be computed again, and the rule that scales them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: steinray-worker
spec:
  # No `replicas`: applying this again must not undo the autoscaler's choice.
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      # A worker takes up to 25 s to answer the tasks that it holds.
      terminationGracePeriodSeconds: 30
      containers:
        - name: worker
          image: steinray
          args:
            - worker
            - --master=https://steinray-master:7461
            - --tls-ca=/tokens/master.pem
            - --token-file=/tokens/worker.token
            - --health=0.0.0.0:7462
            - --log-json
          # It takes its threads and the size of its caches from these limits.
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
          # Ready means connected to the master. Losing the master is no reason to restart.
          readinessProbe:
            grpc: { port: 7462, service: ready }
            timeoutSeconds: 5
          livenessProbe:
            grpc: { port: 7462 }
            timeoutSeconds: 5
            failureThreshold: 6
          volumeMounts:
            - { name: tokens, mountPath: /tokens, readOnly: true }
      volumes:
        - name: tokens
          secret:
            secretName: steinray-tokens
            defaultMode: 0440
            items:
              - { key: worker.token, path: worker.token }
              - { key: master.pem, path: master.pem }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: steinray-worker
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: steinray-worker
  minReplicas: 1
  maxReplicas: 32
  # Workers are busy while there are tasks for them all, so the pool grows until the job or the master is the limit.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 60
