apiVersion: ringshift.io/v1
kind: Migration
metadata:
  name: shop
  annotations:
    argocd.argoproj.io/sync-wave: "1"
# No suspend and no verify.run here: self-heal would undo the actions that set them.
spec:
  source:
    hosts: [cassandra]
    keyspace: shop
  target:
    hosts: [yb-tservers]
    port: 5433
    database: shop
    credentials: {secretName: yb}
  verify:
    mode: Full
