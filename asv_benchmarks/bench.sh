#!/usr/bin/env bash
# Run the benchmarks and publish the dashboard. Arguments go to `asv run`. With none, it runs every
# benchmark on HEAD, and the clique tree's on the first release and on a commit half way since.
#   bench.sh HEAD~3..HEAD --bench exact.Pass
#   PHYLOGBP_BENCH_PROFILE=full bench.sh
set -euo pipefail
cd "$(dirname "$0")"

release=550508e
status=0

# asv exits with 2 if a benchmark failed, and the results of the others are still worth showing.
run() {
  asv run --show-stderr "$@" || { status=$?; [ "$status" = 2 ] || exit "$status"; }
}

history() {
  local since
  since=$(git rev-list --first-parent --count "$release..HEAD") || return 0 # a shallow clone
  for commit in "$release" "HEAD~$((since / 2))"; do
    run "$commit^!" --skip-existing-successful --bench '^(exact\.\w+|fitting\.Fit)\.time_call'
  done
}

[ -f ~/.asv-machine.json ] || asv machine --yes >/dev/null
[ $# -gt 0 ] || history
run "$@"
asv publish
python localise.py .asv/html
python landing.py .asv
echo "To see the dashboard: python -m http.server --bind 127.0.0.1 --directory $PWD/.asv/html"
exit "$status"
