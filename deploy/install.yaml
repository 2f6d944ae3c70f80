# Written by `npm run generate`. Do not edit.
# kubectl apply -n NAMESPACE -f crds/ -f deploy/install.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: ringshift
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: ringshift-lease
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - get
      - update
    resourceNames:
      - ringshift
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: ringshift
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - ringshift.io
    resources:
      - migrations
    verbs:
      - list
      - watch
  - apiGroups:
      - ringshift.io
    resources:
      - migrations/status
    verbs:
      - patch
  - apiGroups:
      - batch
    resources:
      - jobs
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - ""
    resources:
      - pods
      - resourcequotas
    verbs:
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - list
      - create
  - apiGroups:
      - ""
    resources:
      - secrets
    verbs:
      - get
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ringshift-lease
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ringshift-lease
subjects:
  - kind: ServiceAccount
    name: ringshift
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ringshift
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ringshift
subjects:
  - kind: ServiceAccount
    name: ringshift
---
apiVersion: v1
kind: Service
metadata:
  name: ringshift-metrics
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ringshift
  labels:
    app.kubernetes.io/name: ringshift
    app.kubernetes.io/instance: ringshift
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ringshift
      app.kubernetes.io/instance: ringshift
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: ringshift
        app.kubernetes.io/name: ringshift
        app.kubernetes.io/version: 0.1.0
    spec:
      serviceAccountName: ringshift
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: ringshift:0.1.0
          imagePullPolicy: IfNotPresent
          args:
            - operator
            - --namespace=$(POD_NAMESPACE)
            - --worker-image=ringshift:0.1.0
            - --worker-image-pull-policy=IfNotPresent
            - --lease-namespace=$(POD_NAMESPACE)
            - --lease-name=ringshift
            - --port=8080
            - --log-level=info
          env:
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: metrics
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet:
              path: /readyz
              port: metrics
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 100m
              memory: 192Mi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
