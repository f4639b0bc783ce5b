# The name of the StreamingCluster. Empty means the name of the release.
name: ""

# Its spec, as `kubectl explain streamingcluster.spec` describes it.
# Leave compute.replicas out if `kubectl scale` or an autoscaler is to set it.
cluster: {}
#  compute: { replicas: 2 }

# Each of these maps the name of a resource to its spec. The chart adds clusterRef.
# A later values file removes an entry by setting it to null.
sources: {}
#  orders:
#    columns:
#      - { name: id, type: bigint }
#      - { name: customer, type: text }
#      - { name: amount, type: numeric }
#    primaryKey: [id]
views: {}
#  customer-totals:
#    query: SELECT customer, sum(amount) AS total FROM orders GROUP BY customer
sinks: {}
functions: {}

# Added to every resource of the release.
labels: {}
annotations: {}
