#!/usr/bin/env bash
# Sets up, then measures machless and its peers in one run. Arguments go to benchmark.py.
set -euo pipefail
# shellcheck source=scripts/setup.sh
. "$(dirname "$0")/setup.sh"
setup benchmark
cargo build --release --locked --features probe
mpicc -O2 -I"${HYPRE_INCLUDE:-/usr/include/hypre}" benchmarks/peers/hypre.c -o "${CARGO_TARGET_DIR:-target}/release/hypre-peer" -lHYPRE -lm
python scripts/benchmark.py "$@"
