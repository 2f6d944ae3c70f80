# Copies one partition in a hundred into a schema of its own, to find bad values before the real run.
# `ringshift rejects -f rehearsal.yaml` then lists the rows that the target could not hold.
# For `ringshift run`, set RINGSHIFT_TARGET_USERNAME and RINGSHIFT_TARGET_PASSWORD.
apiVersion: ringshift.io/v1
kind: Migration
metadata:
  name: shop-rehearsal
spec:
  source:
    hosts: [cassandra]
    keyspace: shop
  target:
    hosts: [yb-tservers]
    port: 5433
    database: shop
    schema: rehearsal
    credentials: { secretName: shop-target }
  tables:
    - source: '*'
      samplePercent: 1
  badRows:
    accept: true
  verify:
    mode: Full
