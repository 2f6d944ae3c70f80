# Reads one datacenter of a live cluster at a limited rate, with TLS on both sides, and then compares every value.
# The Secrets are in the namespace already. For `ringshift run`, set RINGSHIFT_SOURCE_USERNAME, _PASSWORD and _CA_FILE,
# and the same three for RINGSHIFT_TARGET.
apiVersion: ringshift.io/v1
kind: Migration
metadata:
  name: ledger
spec:
  source:
    hosts: [cassandra-1.internal, cassandra-2.internal]
    keyspace: ledger
    datacenter: analytics
    credentials: { secretName: cassandra-reader } # keys: username, password
    tls: { secretName: cassandra-ca } # key: ca.crt
  target:
    hosts: [yb-tservers]
    port: 5433
    database: ledger
    credentials: { secretName: yugabyte-writer }
    tls: { secretName: yugabyte-ca }
  excludeTables: [sessions]
  rateLimit:
    rowsPerSecond: 20000 # for all workers together
  workers:
    max: 6
  verify:
    mode: Full
