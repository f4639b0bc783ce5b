groups:
  - name: weir
    rules:
      - alert: WeirBarrierStalled
        expr: sum by (namespace, weir_cluster) (increase(weir_barrier_latency_seconds_count[2m])) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.weir_cluster }} commits no barriers"
          description: Views are stale and writes wait. Look for a missing compute pod, a blocked sink or an unreachable store.

      - alert: WeirJobFailed
        expr: max by (namespace, weir_cluster, database, relation, operator) (weir_job_health{health="Failed"}) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.relation }} in {{ $labels.namespace }}/{{ $labels.weir_cluster }} has failed in its {{ or $labels.operator "process" }}'
          description: It cannot be read, nor can what reads it. `kubectl weir status` gives the error. Correct its query, or give it more memory.

      - alert: WeirJobLagging
        expr: |
          max by (namespace, weir_cluster, database, relation) (weir_job_lag_seconds) > 300
            unless on (namespace, weir_cluster, database, relation) weir_job_health{health=~"Failed|Suspended"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.relation }} in {{ $labels.namespace }}/{{ $labels.weir_cluster }} is over five minutes behind"
          description: Its readers wait. `kubectl weir status` names the operator that is slow. Add compute, move it to a pool, or change its query.

      - alert: WeirJobDegraded
        expr: max by (namespace, weir_cluster, database, relation, reason) (weir_job_degraded) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.relation }} in {{ $labels.namespace }}/{{ $labels.weir_cluster }} has lost rows or values ({{ $labels.reason }})"
          description: It runs on without them. rw_row_errors lists bad records and failed expressions. This ends a day after the last one.

      - alert: WeirSourceLagGrowing
        # Floors, not samples, are compared: a source that takes bursts and works them off is keeping up.
        expr: |
          sum by (namespace, weir_cluster, relation) (min_over_time(weir_source_lag_rows[5m]))
            > 1000 + sum by (namespace, weir_cluster, relation) (min_over_time(weir_source_lag_rows[5m] offset 5m))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.relation }} in {{ $labels.namespace }}/{{ $labels.weir_cluster }} is falling behind"
          description: Rows arrive faster than they are read. Find the busiest actors by weir_actor_busy_seconds_total, or add compute.

      - alert: WeirRecoveryLoop
        expr: sum by (namespace, weir_cluster) (increase(weir_recoveries_total[15m])) >= 3
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.weir_cluster }} keeps recovering"
          description: It went back to its last checkpoint at least three times in 15 minutes. The meta pod's log gives each cause.

      - alert: WeirResourceNotReady
        expr: |
          max by (kind, namespace, name) (weir_resource_ready) == 0
            unless on (kind, namespace, name) weir_resource_suspended == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.kind }} {{ $labels.namespace }}/{{ $labels.name }} is not ready"
          description: Its Ready condition, shown by `kubectl describe`, gives the reason.

      - alert: WeirMetaDown
        expr: max by (namespace, weir_cluster) (up{weir_cluster!="", component="meta"}) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The meta pod of {{ $labels.namespace }}/{{ $labels.weir_cluster }} does not answer"
          description: Nothing is committed without it, and the other alerts of its cluster have no data.

      - alert: WeirOperatorDown
        expr: absent(weir_operator_leader == 1)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: No Weir operator is leading
          description: Clusters keep serving, but changes to their manifests are not applied.
