# Edit this file while `npm start` runs: change the replicas, or a query, and save.
apiVersion: weir.dev/v1alpha1
kind: StreamingCluster
metadata: { name: quickstart }
spec:
  compute: { replicas: 1 }
---
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: bids }
spec:
  clusterRef: { name: quickstart }
  connector:
    nexmark: { table: bid, eventsPerSecond: 1000 }
---
apiVersion: weir.dev/v1alpha1
kind: MaterializedView
metadata: { name: top-channels }
spec:
  clusterRef: { name: quickstart }
  query: |
    SELECT channel, count(*) AS bids, max(price) AS highest
    FROM bids
    GROUP BY channel
    ORDER BY bids DESC
    LIMIT 4
