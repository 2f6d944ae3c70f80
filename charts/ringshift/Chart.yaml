apiVersion: v2
name: ringshift
description: An operator that moves Cassandra tables into YugabyteDB or PostgreSQL, every row exactly once
type: application
version: 0.1.0
appVersion: 0.1.0
# CEL rules with a fieldPath, and pod failure policies.
kubeVersion: '>=1.29.0-0'
keywords: [cassandra, yugabytedb, postgresql, migration, operator]
