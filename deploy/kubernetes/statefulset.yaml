apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pumpward
spec:
  serviceName: pumpward
  replicas: 1 # Never more: two would give one plant two plans.
  podManagementPolicy: Parallel # So that an update can replace a pod that is not ready.
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
        kubernetes.io/arch: amd64
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: pumpward
          image: pumpward
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: https, containerPort: 8080 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          resources: # No limit on the processor: throttling a search would hold up the RPCs too.
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          startupProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: https, scheme: HTTPS }
            timeoutSeconds: 5
          volumeMounts:
            - { name: site, mountPath: /etc/pumpward/site, readOnly: true }
            - { name: secrets, mountPath: /etc/pumpward/secrets, readOnly: true }
            - { name: state, mountPath: /var/lib/pumpward }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: site
          configMap: { name: pumpward-site }
        - name: secrets
          secret: { secretName: pumpward-secrets, defaultMode: 288 } # 0440
        - name: tmp
          emptyDir: { sizeLimit: 512Mi }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 5Gi }
