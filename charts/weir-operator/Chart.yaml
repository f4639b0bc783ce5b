apiVersion: v2
name: weir-operator
description: The Weir operator and its CRDs, for streaming SQL on Kubernetes
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.29.0-0"
keywords: [streaming, sql, materialized-views, operator]
