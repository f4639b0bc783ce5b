apiVersion: v2
name: weir-cluster
description: A Weir StreamingCluster with its sources, views, sinks and functions. Needs the weir-operator chart.
type: application
version: 0.1.0
appVersion: "0.1.0"
keywords: [streaming, sql, materialized-views]
