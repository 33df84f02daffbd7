# One PostgreSQL, to begin with. While it is away nobody advises, so for service name a managed or
# replicated one in bushold.toml, and leave this file out.
apiVersion: v1
kind: Service
metadata:
  name: bushold-database
spec:
  selector:
    app: bushold-database
  ports:
    - name: postgresql
      port: 5432
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: bushold-database
spec:
  serviceName: bushold-database
  selector:
    matchLabels:
      app: bushold-database
  template:
    metadata:
      labels:
        app: bushold-database
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        # The image's own user, postgres.
        runAsUser: 999
        fsGroup: 999
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: postgresql
          image: docker.io/library/postgres:15
          env:
            - {name: POSTGRES_USER, value: bushold}
            - {name: POSTGRES_PASSWORD_FILE, value: /secrets/database}
            - {name: PGDATA, value: /var/lib/postgresql/data/bushold}
          readinessProbe:
            exec: {command: [pg_isready, --host, 127.0.0.1]}
            periodSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: data, mountPath: /var/lib/postgresql/data}
      volumes:
        - name: secrets
          secret:
            secretName: bushold
            items: [{key: database, path: database}]
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 50Gi
