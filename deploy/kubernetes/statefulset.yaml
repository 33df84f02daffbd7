# For consoles and cabs. A pod is ready unless another leads, so this reaches the leader, and
# shows its alarms even while the broker or the database is down.
apiVersion: v1
kind: Service
metadata:
  name: bushold
spec:
  selector:
    app: bushold
  ports:
    - name: http
      port: 8080
---
# For metrics and health: each pod, ready or not, at bushold-0.bushold-pods and so on.
apiVersion: v1
kind: Service
metadata:
  name: bushold-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app: bushold
  ports:
    - name: http
      port: 8080
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: bushold
spec:
  serviceName: bushold-pods
  replicas: 2
  podManagementPolicy: Parallel
  # A rolling update would wait for ever for the standby to be ready.
  updateStrategy:
    type: OnDelete
  selector:
    matchLabels:
      app: bushold
  template:
    metadata:
      labels:
        app: bushold
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app: bushold
      containers:
        - name: bushold
          image: bushold
          args: [run, /etc/bushold/bushold.toml, --standby]
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /leaderz, port: http}
            periodSeconds: 1
            failureThreshold: 1
          resources:
            requests: {cpu: "1", memory: 1Gi}
            # A reload holds two timetables for a moment.
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/bushold, readOnly: true}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: timetable, mountPath: /timetable, readOnly: true}
            - {name: journal, mountPath: /var/lib/bushold}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: bushold}
        - name: secrets
          secret: {secretName: bushold}
        - name: timetable
          persistentVolumeClaim: {claimName: bushold-timetable, readOnly: true}
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: journal
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 20Gi
