# Run `weir up examples/csv-folder`, then drop a CSV file into orders/, or add a line to one, and query `revenue`.
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: csv-folder }
spec:
  compute: { replicas: 1 }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: orders }
spec:
  clusterRef: { name: csv-folder }
  columns:
    - { name: order_id, type: bigint }
    - { name: customer_id, type: bigint }
    - { name: item, type: text }
    - { name: amount, type: "numeric(12,2)" }
    - { name: ordered_on, type: date }
  primaryKey: [order_id]
  connector:
    files: { path: ./orders, format: csv }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: customers }
spec:
  clusterRef: { name: csv-folder }
  columns:
    - { name: id, type: bigint }
    - { name: name, type: text }
    - { name: city, type: text }
    - { name: since, type: date }
  primaryKey: [id]
  connector:
    files: { path: ./customers, format: jsonl }
---
apiVersion: weir.dev/v1alpha1
kind: MaterializedView
metadata: { name: revenue }
spec:
  clusterRef: { name: csv-folder }
  query: |
    SELECT c.name, count(*) AS orders, sum(o.amount) AS total, max(o.ordered_on) AS latest
    FROM orders o JOIN customers c ON c.id = o.customer_id
    GROUP BY c.name
