#!/usr/bin/env bash
# Installs those of the named Debian packages that are missing, without starting their services.
set -euo pipefail

missing=()
for package in "$@"; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
  echo "These Debian packages are needed, and only root can install them: ${missing[*]}" >&2
  exit 1
fi
if [[ ! -e /usr/sbin/policy-rc.d ]]; then
  trap 'rm /usr/sbin/policy-rc.d' EXIT
  install -m 755 <(printf '#!/bin/sh\nexit 101\n') /usr/sbin/policy-rc.d
fi
apt-get update -qq >&2
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y -o DPkg::Lock::Timeout=600 --no-install-recommends \
  "${missing[@]}" >&2
