# Follows two PostgreSQL tables, joins them, and keeps a Kafka topic current with the result.
# Run upstream.sql in a PostgreSQL with wal_level = logical, set the addresses and the password below, and then:
#   weir up examples/postgres-to-kafka
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: shop }
spec:
  compute: { replicas: 1 }
---
apiVersion: v1
kind: Secret
metadata: { name: shop-database }
stringData: { password: change-me }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: customers }
spec:
  clusterRef: { name: shop }
  columns:
    - { name: id, type: integer }
    - { name: name, type: text }
  primaryKey: [id]
  connector:
    postgres:
      host: 127.0.0.1
      port: 5432
      database: postgres
      table: customers
      username: postgres
      passwordSecretRef: { name: shop-database, key: password }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: orders }
spec:
  clusterRef: { name: shop }
  columns:
    - { name: id, type: integer }
    - { name: customer_id, type: integer }
    - { name: amount, type: numeric }
  primaryKey: [id]
  connector:
    postgres:
      host: 127.0.0.1
      port: 5432
      database: postgres
      table: orders
      username: postgres
      passwordSecretRef: { name: shop-database, key: password }
---
apiVersion: weir.dev/v1alpha1
kind: MaterializedView
metadata: { name: named-orders }
spec:
  clusterRef: { name: shop }
  query: |
    SELECT o.id, c.name AS customer, o.amount
    FROM orders o
    JOIN customers c ON c.id = o.customer_id
---
apiVersion: weir.dev/v1alpha1
kind: StreamSink
metadata: { name: named-orders-out }
spec:
  clusterRef: { name: shop }
  from: named_orders
  primaryKey: [id]
  connector:
    kafka:
      brokers: 127.0.0.1:9092
      topic: named-orders
