apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: inspector
spec:
  # As many as plant.toml has nodes. A pod with no line does not start, and a line with no pod is not served.
  replicas: 2
  serviceName: inspector
  # Nodes share nothing, so one that cannot start must not hold up the others.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: inspector
  template:
    metadata:
      labels:
        app.kubernetes.io/name: inspector
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: inspector
      containers:
        - name: inspector
          image: inspector:0.2.0
          args: [run, /etc/inspector/plant.toml]
          env:
            - name: INSPECTOR_NODE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          ports:
            - name: http
              containerPort: 9595
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 90
          # Not /readyz: a restart mends neither a broker nor a full disk.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          # No CPU limit, since throttling would delay answers.
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: journal, mountPath: /var/lib/inspector }
            - { name: plant, mountPath: /etc/inspector, readOnly: true }
            - { name: broker, mountPath: /run/secrets/inspector, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: plant
          configMap:
            name: inspector-plant
        - name: broker
          secret:
            secretName: inspector-broker
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: journal
      spec:
        # Block storage: SQLite's write-ahead log is not safe on a network file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 20Gi
