# Apply this file and one of hpa.yaml and keda.yaml, or else set spec.autoscaling.
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: shop }
spec:
  compute:
    # No replicas here: each apply, or a GitOps tool, would set them back.
    resources:
      requests: { cpu: "1", memory: 1Gi }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: bid }
spec:
  clusterRef: { name: shop }
  connector:
    nexmark: { table: bid, eventsPerSecond: 1000 } # Raise this to see the cluster grow.
---
apiVersion: weir.dev/v1alpha1
kind: MaterializedView
metadata: { name: channel-bids }
spec:
  clusterRef: { name: shop }
  query: SELECT channel, count(*) AS bids FROM bid GROUP BY channel
