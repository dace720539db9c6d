# One ninesd with its journal on a volume. Build the image from deploy/docker, push it to your
# registry, and name it below.
apiVersion: v1
kind: ConfigMap
metadata: { name: ninesd }
data:
  ninesd.toml: |
    data_dir = "/var/lib/ninesd"
    listen = { grpc = "127.0.0.1:50051", http = "0.0.0.0:9839", syslog_udp = "0.0.0.0:5514", syslog_tcp = "0.0.0.0:5514" }
    allow = { syslog = ["10.0.0.0/8"] }   # narrow this to your devices
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: ninesd }
spec:
  serviceName: ninesd
  replicas: 1 # more need NATS: see docs/nats.md
  selector: { matchLabels: { app: ninesd } }
  template:
    metadata: { labels: { app: ninesd } }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, fsGroup: 65532, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: ninesd
          image: ninesd:0.1.0
          ports:
            - { name: http, containerPort: 9839 }
            - { name: syslog-tcp, containerPort: 5514 }
            - { name: syslog-udp, containerPort: 5514, protocol: UDP }
          readinessProbe: { httpGet: { path: /-/ready, port: http } }
          # Not /-/healthy: a restart mends neither a full disk nor a clock.
          livenessProbe: { tcpSocket: { port: http }, initialDelaySeconds: 30 }
          resources: { requests: { cpu: 500m, memory: 1Gi }, limits: { memory: 3Gi } }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: config, mountPath: /etc/ninesd, readOnly: true }
            - { name: data, mountPath: /var/lib/ninesd }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: ninesd } }
        - { name: scratch, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 10Gi } } }
---
apiVersion: v1
kind: Service
metadata: { name: ninesd }
spec:
  selector: { app: ninesd }
  publishNotReadyAddresses: true # events are taken in before the figures are ready
  ports:
    - { name: http, port: 9839 }
    - { name: syslog-tcp, port: 5514 }
    - { name: syslog-udp, port: 5514, protocol: UDP }
