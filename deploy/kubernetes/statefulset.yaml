apiVersion: v1
kind: Service
metadata:
  name: bushold
spec:
  # Each pod has a console of its own, at bushold-0.bushold and so on.
  clusterIP: None
  # The console and the metrics matter most while the broker is down.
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
  serviceName: bushold
  replicas: 2
  podManagementPolicy: Parallel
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
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app: bushold
      containers:
        - name: bushold
          image: bushold
          args: [run, /etc/bushold/$(POD_NAME).toml]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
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
