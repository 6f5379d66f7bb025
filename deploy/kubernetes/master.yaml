# The one master, its volume, and the name that workers and clients dial.
apiVersion: v1
kind: Service
metadata:
  name: steinray-master
spec:
  selector:
    app.kubernetes.io/component: master
  ports:
    - name: api
      port: 7461
      targetPort: api
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: steinray-master
spec:
  serviceName: steinray-master
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/component: master
  template:
    metadata:
      labels:
        app.kubernetes.io/component: master
    spec:
      containers:
        - name: master
          image: steinray
          args:
            - master
            - --listen=0.0.0.0:7461
            - --state=/state
            - --token-file=/tokens/client.token
            - --worker-token-file=/tokens/worker.token
            - --log-json
          ports:
            - name: api
              containerPort: 7461
          # It reads both limits from its cgroup, and refuses a job that would not fit.
          resources:
            requests: { cpu: "2", memory: 16Gi }
            limits: { cpu: "4", memory: 16Gi }
          # It reads its stored jobs before it answers.
          startupProbe:
            grpc: { port: 7461 }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            grpc: { port: 7461 }
            timeoutSeconds: 5
          livenessProbe:
            grpc: { port: 7461 }
            timeoutSeconds: 5
            failureThreshold: 6
          volumeMounts:
            - { name: state, mountPath: /state }
            - { name: tokens, mountPath: /tokens, readOnly: true }
      volumes:
        - name: tokens
          secret:
            secretName: steinray-tokens
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 100Gi
