#!/usr/bin/env bash
# Builds Kubernetes, etcd, CoreDNS, metrics-server and Helm from the modules pinned in tools/, unless they are
# cached, and prints the folder that holds them.
set -euo pipefail
cd "$(dirname "$0")/tools"

pins=$(cat go.mod go.sum coredns/main.go | sha256sum | cut -c1-12)
bin=${XDG_CACHE_HOME:-$HOME/.cache}/weir/kubernetes-$pins
mkdir -p "$(dirname "$bin")"
exec 9>"$bin.lock"
flock 9

if [[ ! -d $bin ]]; then
  echo "Building Kubernetes into $bin. This takes a while, once." >&2
  version=$(go list -m -f '{{.Version}}' k8s.io/kubernetes)
  IFS=. read -r major minor _ <<<"${version#v}"
  ldflags='-s -w'
  for package in k8s.io/component-base/version k8s.io/client-go/pkg/version; do
    ldflags+=" -X $package.gitVersion=$version -X $package.gitMajor=$major -X $package.gitMinor=$minor"
  done
  # No inlining and no debug data: compiling costs far more than these programs ever run.
  CGO_ENABLED=0 GOGC=400 go build -buildvcs=false -gcflags='all=-l -dwarf=false' -ldflags="$ldflags" \
    -o "$bin.partial/" tool >&2
  mv "$bin.partial/server" "$bin.partial/etcd"
  mv "$bin.partial" "$bin"
fi
echo "$bin"
