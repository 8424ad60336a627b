#!/usr/bin/env bash
# Run the benchmarks and publish the dashboard. Arguments go to `asv run`; with none, it takes HEAD.
#   bench.sh HEAD~3..HEAD --bench exact.Pass
#   PHYLOGBP_BENCH_PROFILE=full bench.sh
set -euo pipefail
cd "$(dirname "$0")"

[ -f ~/.asv-machine.json ] || asv machine --yes >/dev/null
# asv exits with 2 if a benchmark failed, and the results of the others are still worth showing.
status=0
asv run --show-stderr "$@" || status=$?
[ "$status" = 0 ] || [ "$status" = 2 ] || exit "$status"
asv publish
python localise.py .asv/html
echo "To see the dashboard: python -m http.server --bind 127.0.0.1 --directory $PWD/.asv/html"
exit "$status"
