# Copies every table of a keyspace, and creates the target tables.
#   kubectl apply -f keyspace.yaml      in a cluster
#   ringshift run -f keyspace.yaml      on this machine
apiVersion: ringshift.io/v1
kind: Migration
metadata:
  name: shop
spec:
  source:
    hosts: [cassandra]
    keyspace: shop
  target:
    hosts: [yb-tservers]
    port: 5433 # PostgreSQL's is 5432
    database: shop
    credentials: { secretName: shop-target }
---
apiVersion: v1
kind: Secret
metadata:
  name: shop-target
stringData:
  username: yugabyte
  password: change-me
