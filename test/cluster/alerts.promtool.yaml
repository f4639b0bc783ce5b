# Each alert fires for the cluster named "bad" and stays quiet for the one named "good".
rule_files: [../../charts/weir-operator/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a cluster that stops committing barriers is stalled
    interval: 1m
    input_series:
      - { series: 'weir_barrier_latency_seconds_count{namespace="n", weir_cluster="bad"}', values: 0+60x5 300x10 }
      - { series: 'weir_barrier_latency_seconds_count{namespace="n", weir_cluster="good"}', values: 0+60x5 0+60x10 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="WeirBarrierStalled", alertstate="firing"}', eval_time: 8m, exp_samples: [] }
    alert_rule_test:
      - alertname: WeirBarrierStalled
        eval_time: 12m
        exp_alerts:
          - exp_labels: { namespace: "n", weir_cluster: bad, severity: critical }
            exp_annotations:
              summary: n/bad commits no barriers
              description: Views are stale and writes wait. Look for a missing compute pod, a blocked sink or an unreachable store.

  - name: lag that keeps growing fires, and lag that is worked off does not
    interval: 1m
    input_series:
      - { series: 'weir_source_lag_rows{namespace="n", weir_cluster="bad", relation="r"}', values: 0+5000x30 }
      - { series: 'weir_source_lag_rows{namespace="n", weir_cluster="good", relation="r"}', values: 900000-5000x30 }
      - series: 'weir_source_lag_rows{namespace="n", weir_cluster="good", relation="bursts"}'
        values: 0+9000x3 0+9000x3 0+9000x3 0+9000x3 0+9000x3 0+9000x3 0+9000x3 0+9000x3
    promql_expr_test:
      - expr: sum by (alertname, weir_cluster, relation) (ALERTS{alertstate="firing", weir_cluster!=""})
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="WeirSourceLagGrowing", weir_cluster="bad", relation="r"}', value: 1 }]

  - name: a failed job and a lagging one fire by name, and a suspended one does not
    interval: 1m
    input_series:
      - series: 'weir_job_health{namespace="n", weir_cluster="bad", database="d", relation="big", health="Failed", operator="join"}'
        values: 1x20
      - series: 'weir_job_health{namespace="n", weir_cluster="good", database="d", relation="r", health="Suspended"}'
        values: 1x20
      - {
          series: 'weir_job_lag_seconds{namespace="n", weir_cluster="bad", database="d", relation="big"}',
          values: 0+60x20,
        }
      - {
          series: 'weir_job_lag_seconds{namespace="n", weir_cluster="bad", database="d", relation="slow"}',
          values: 0+60x20,
        }
      - {
          series: 'weir_job_lag_seconds{namespace="n", weir_cluster="good", database="d", relation="r"}',
          values: 0+60x20,
        }
    promql_expr_test:
      - expr: sum by (alertname, weir_cluster, relation, operator) (ALERTS{alertstate="firing", weir_cluster!=""})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="WeirJobFailed", weir_cluster="bad", relation="big", operator="join"}', value: 1 }
          - { labels: '{alertname="WeirJobLagging", weir_cluster="bad", relation="slow"}', value: 1 }

  - name: a degraded job fires by name and reason
    interval: 1m
    input_series:
      - series: 'weir_job_degraded{namespace="n", weir_cluster="bad", database="d", relation="r", reason="LateRows"}'
        values: 8x5
    promql_expr_test:
      - expr: sum by (alertname, relation, reason) (ALERTS{alertstate="firing", weir_cluster!=""})
        eval_time: 5m
        exp_samples: [{ labels: '{alertname="WeirJobDegraded", relation="r", reason="LateRows"}', value: 1 }]

  - name: repeated recoveries fire, and a single one does not
    interval: 1m
    input_series:
      - { series: 'weir_recoveries_total{namespace="n", weir_cluster="bad"}', values: 0x10 1+1x5 }
      - { series: 'weir_recoveries_total{namespace="n", weir_cluster="good"}', values: 0x10 1x5 }
    promql_expr_test:
      - expr: sum by (alertname, weir_cluster) (ALERTS{alertstate="firing", weir_cluster!=""})
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="WeirRecoveryLoop", weir_cluster="bad"}', value: 1 }]

  - name: a view that stays unready fires, and one that finishes its backfill or is suspended does not
    interval: 1m
    input_series:
      - { series: 'weir_resource_ready{kind="MaterializedView", namespace="n", name="bad"}', values: 0x20 }
      - { series: 'weir_resource_ready{kind="MaterializedView", namespace="n", name="good"}', values: 0x10 1x10 }
      - { series: 'weir_resource_ready{kind="MaterializedView", namespace="n", name="asleep"}', values: 0x20 }
      - { series: 'weir_resource_suspended{kind="MaterializedView", namespace="n", name="asleep"}', values: 1x20 }
      - { series: 'weir_resource_suspended{kind="MaterializedView", namespace="n", name="bad"}', values: 0x20 }
    promql_expr_test:
      - expr: sum by (alertname, name) (max_over_time(ALERTS{alertstate="firing", name!=""}[20m]))
        eval_time: 20m
        exp_samples: [{ labels: '{alertname="WeirResourceNotReady", name="bad"}', value: 1 }]

  - name: a meta pod that stays down fires, and one that restarts does not
    interval: 1m
    input_series:
      - { series: 'up{namespace="n", weir_cluster="bad", component="meta"}', values: 1 0x10 }
      - { series: 'up{namespace="n", weir_cluster="good", component="meta"}', values: 1 0 0 1x8 }
    promql_expr_test:
      - expr: sum by (alertname, weir_cluster) (max_over_time(ALERTS{alertstate="firing", weir_cluster!=""}[10m]))
        eval_time: 10m
        exp_samples: [{ labels: '{alertname="WeirMetaDown", weir_cluster="bad"}', value: 1 }]

  - name: operators that all stand by fire, and a leader with a standby does not
    interval: 1m
    input_series:
      - { series: 'weir_operator_leader{pod="a"}', values: 1x15 0x15 }
      - { series: 'weir_operator_leader{pod="b"}', values: 0x30 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 15m, exp_samples: [] }
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="WeirOperatorDown"}', value: 1 }]
