#!/usr/bin/env bash
# Sets up, then runs the tests. Arguments go to pytest: `-m long` picks those of tests/long.txt.
set -euo pipefail
# shellcheck source=scripts/setup.sh
. "$(dirname "$0")/setup.sh"
setup test
cargo build --release --locked --features probe --bins --examples
cargo test --release --locked --features probe
pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal "$@"
