# Copies two tables, with fewer rows and other columns than the source has.
# For `ringshift run`, set RINGSHIFT_TARGET_USERNAME and RINGSHIFT_TARGET_PASSWORD.
apiVersion: ringshift.io/v1
kind: Migration
metadata:
  name: shop-orders
spec:
  source:
    hosts: [cassandra]
    keyspace: shop
  target:
    hosts: [postgres]
    database: shop
    credentials: { secretName: shop-target }
  tables:
    - source: customers
    - source: orders
      target: order_history
      where: "status = 'shipped'"
      columns: # only the exceptions
        - { source: total, target: amount, type: 'numeric(19,4)' }
        - { source: payload, skip: true }
        - { target: origin, constant: cassandra }
        - { target: shipped_at, writetime: status }
