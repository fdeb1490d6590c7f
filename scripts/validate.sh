#!/usr/bin/env bash
# Sets up, builds, and regenerates the tables and figures of docs/validation.md.
set -euo pipefail
# shellcheck source=scripts/setup.sh
. "$(dirname "$0")/setup.sh"
setup run
cargo build --release --locked
python scripts/validate.py "$@"
