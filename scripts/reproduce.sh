#!/usr/bin/env bash
# Sets up, builds, runs the paper's two experiments on four ranks, and draws its two figures.
set -euo pipefail
# shellcheck source=scripts/setup.sh
. "$(dirname "$0")/setup.sh"
setup run
cargo build --release --locked
python scripts/paper.py
