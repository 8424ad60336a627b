#!/usr/bin/env bash
# Run each benchmark once at its smallest size, in the current environment. No time is asserted.
set -euo pipefail
cd "$(dirname "$0")"
export PHYLOGBP_BENCH_PROFILE=smallest

[ -f ~/.asv-machine.json ] || asv machine --yes >/dev/null
asv check --environment existing
asv run --environment existing --quick --dry-run --show-stderr "$@"
