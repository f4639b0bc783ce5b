#!/usr/bin/env bash
# Makes a kind cluster that can run the cluster suite, and writes its kubeconfig to WEIR_TEST_KUBECONFIG.
# Run it again to load a newer image. Needs Docker, kind, kubectl and Helm.
set -euo pipefail
cd "$(dirname "$0")/../.."

export KUBECONFIG=${WEIR_TEST_KUBECONFIG:?name the kubeconfig file to write}
image=${WEIR_TEST_IMAGE:-localhost/weir:test}

kind get clusters | grep -qx weir-test || kind create cluster --name weir-test --wait 5m
kind export kubeconfig --name weir-test
docker build --tag "$image" --tag "$image-next" .
kind load docker-image --name weir-test "$image" "$image-next"
helm upgrade --install metrics-server metrics-server --repo https://kubernetes-sigs.github.io/metrics-server \
  --version 3.13.0 --namespace kube-system --set 'args={--kubelet-insecure-tls}' --wait
