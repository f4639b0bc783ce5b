# Scales on the time that actors are busy. It needs KEDA, and a Prometheus that scrapes by the chart's PodMonitor.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: shop }
spec:
  scaleTargetRef: { apiVersion: weir.dev/v1alpha1, kind: StreamingCluster, name: shop }
  # KEDA's default is 0, which a cluster refuses: spec.suspend is the way to no pods.
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus-operated.monitoring.svc:9090
        query: sum(rate(weir_actor_busy_seconds_total{namespace="default", weir_cluster="shop"}[1m]))
        # Busy seconds a second for each pod: 70% of one slot.
        threshold: "0.7"
