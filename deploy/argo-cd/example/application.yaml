apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop
  namespace: argocd
spec:
  project: default
  source:
    # Your repository, with the files of manifests/ at this path.
    repoURL: https://git.example.com/shop.git
    targetRevision: main
    path: manifests
  destination:
    server: https://kubernetes.default.svc
    namespace: shop
  syncPolicy:
    automated:
      prune: true
      selfHeal: true
    # A stalled Migration fails the sync, and then goes on by itself once it is mended. Retries pick that up.
    retry:
      limit: 100
      backoff: {duration: 30s, factor: 2, maxDuration: 10m}
