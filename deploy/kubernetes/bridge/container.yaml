- op: add
  path: /spec/template/spec/containers/-
  value:
    name: bridge
    image: pumpward
    command: [pumpward, bridge, /etc/pumpward/site/tags.toml]
    args: # Add --allow-writes for closed loop.
      - --token-file=/etc/pumpward/bridge/scada.token
      - --tls-ca=/etc/pumpward/bridge/tls.crt
    securityContext:
      allowPrivilegeEscalation: false
      readOnlyRootFilesystem: true
      capabilities: { drop: [ALL] }
    resources:
      requests: { cpu: 100m, memory: 256Mi }
      limits: { memory: 512Mi }
    volumeMounts:
      - { name: site, mountPath: /etc/pumpward/site, readOnly: true }
      - { name: bridge, mountPath: /etc/pumpward/bridge, readOnly: true }
      - { name: tmp, mountPath: /tmp }
- op: add
  path: /spec/template/spec/volumes/-
  value:
    name: bridge
    secret: { secretName: pumpward-bridge, defaultMode: 288 } # 0440
