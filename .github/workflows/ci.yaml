name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      WEIR_TEST_KUBECONFIG: ${{ github.workspace }}/../kubeconfig
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20, cache: npm }
      # These runners have cgroup v2, on which the suite cannot start a cluster of its own.
      - name: Start kind
        run: harness/kubernetes/kind.sh
      - name: Run every check
        run: sudo --preserve-env env "PATH=$PATH" .ci/run
