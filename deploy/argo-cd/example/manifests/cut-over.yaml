# The application's setting for its database. Wave 2 is applied only once the Migration is Healthy.
apiVersion: v1
kind: ConfigMap
metadata:
  name: shop-database
  annotations:
    argocd.argoproj.io/sync-wave: "2"
data:
  DATABASE_URL: postgresql://yb-tservers:5433/shop
