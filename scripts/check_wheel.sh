#!/usr/bin/env bash
# Build the wheel, install it alone in a clean environment, and use it outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$root/.venv/bin/python" -m build --outdir "$work/dist" "$root" >/dev/null
"$root/.venv/bin/python" -m venv "$work/env"
cd "$work"
env/bin/pip install -q -c "$root/requirements.txt" dist/*.whl
env/bin/selinf copy class
env/bin/selinf reproduce --out report
test -s class/01_spam_logistic.ipynb
test -s report/html/index.html
test -s report/figures/01_spam_logistic/intervals.png
echo "The wheel runs every notebook."
