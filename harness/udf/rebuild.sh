#!/bin/sh
# Rebuilds functions.wasm.gz from functions.rs. Run `npm run build` first.
#
# With rustup it needs `rustup target add wasm32-wasip1`. With --debian it builds Rust's standard library itself, from
# these packages of Debian 12: rustc-web cargo-web rust-web-src wasi-libc lld-22. The module here was made that way.
set -eu
cd "$(dirname "$0")"
if [ "${1:-}" = --debian ]; then
  export WEIR_CARGO=/usr/bin/cargo RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std,panic_abort
  export CARGO_TARGET_WASM32_WASIP1_LINKER=wasm-ld-22
  export CARGO_TARGET_WASM32_WASIP1_RUSTFLAGS="-C link-self-contained=no -L /usr/lib/wasm32-wasi"
fi
node ../../dist/cli/weir.js udf build functions.rs --output functions.wasm.gz

# The places of panics name the builder's cargo folder. Blank that, keeping the length.
# shellcheck disable=SC2016
node -e '
  const { readFileSync, writeFileSync } = require("node:fs"), { gunzipSync, gzipSync } = require("node:zlib");
  const text = gunzipSync(readFileSync("functions.wasm.gz")).toString("latin1");
  const home = process.env.CARGO_HOME ?? `${process.env.HOME}/.cargo`;
  const [folder] = /^.*?\/registry\/src\/[^/]+/.exec(text.slice(text.indexOf(home)));
  const blanked = text.replaceAll(folder, "/".repeat(folder.length));
  writeFileSync("functions.wasm.gz", gzipSync(Buffer.from(blanked, "latin1"), { level: 9 }));
'
