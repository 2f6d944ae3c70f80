# The operator's image. Workers use it too, unless a Migration sets workers.image.
image:
  repository: ringshift
  # By default, the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
# As in a pod: [{name: registry}]. Workers get them too, so they must exist in every namespace that is watched.
imagePullSecrets: []

# One replica leads and the others stand by.
replicas: 1
logLevel: info

watch:
  # The namespaces whose Migrations are run. By default, the release's own.
  namespaces: []
  allNamespaces: false

rbac:
  create: true
  # The only Secrets that the operator may read. By default, any in the namespaces that it watches.
  secretNames: []
  # Adds a read-only ClusterRole for nodes and pods, with which workers are sized to the room on the nodes.
  readCapacity: false

serviceAccount:
  create: true
  # By default, named after the release.
  name: ''
  annotations: {}

crd:
  # A cluster has one CRD, so set this to false for every release but the first. Uninstalling leaves it in place.
  install: true

metrics:
  port: 8080
  serviceMonitor:
    # Needs the Prometheus Operator's CRDs.
    enabled: false
    interval: 30s
    labels: {}

# These are for the operator's pod. The workers' pods are set in each Migration's spec.workers.
resources:
  requests: { cpu: 100m, memory: 192Mi }
  limits: { memory: 512Mi }
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
