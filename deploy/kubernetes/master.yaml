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
            - --tls-cert=/tokens/master.pem
            - --tls-key=/tokens/master.key
            - --log-json
          ports:
            - name: api
              containerPort: 7461
          # It reads both limits from its cgroup, and refuses a job that would not fit.
          resources:
            requests: { cpu: "2", memory: 16Gi }
            limits: { cpu: "4", memory: 16Gi }
          # Kubernetes' own gRPC probes do not speak TLS. The master reads its stored jobs before it answers.
          startupProbe:
            exec:
              command: [steinray, health, "--master=https://127.0.0.1:7461", --tls-ca=/tokens/master.pem]
            periodSeconds: 2
            timeoutSeconds: 10
            failureThreshold: 150
          readinessProbe:
            exec:
              command: [steinray, health, "--master=https://127.0.0.1:7461", --tls-ca=/tokens/master.pem]
            timeoutSeconds: 10
          livenessProbe:
            exec:
              command: [steinray, health, "--master=https://127.0.0.1:7461", --tls-ca=/tokens/master.pem]
            timeoutSeconds: 10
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
