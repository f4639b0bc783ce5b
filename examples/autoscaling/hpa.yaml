# Scales on the CPU use of the compute pods. It needs metrics-server, and a CPU request on those pods.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: { name: shop }
spec:
  scaleTargetRef: { apiVersion: weir.dev/v1alpha1, kind: StreamingCluster, name: shop }
  minReplicas: 1
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
