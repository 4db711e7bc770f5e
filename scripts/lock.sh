#!/usr/bin/env bash
# Rewrites requirements/*.txt from pyproject.toml, keeping the versions that still fit. Arguments go to uv.
set -euo pipefail
cd "$(dirname "$0")/.."

python=$(bash scripts/find-python.sh)
if ! command -v uv >/dev/null; then
    tools=$(mktemp -d)
    trap 'rm -rf "$tools"' EXIT
    "$python" -m venv "$tools"
    "$tools/bin/python" -m pip install --quiet uv
    PATH=$tools/bin:$PATH
fi

lock() {
    uv pip compile --quiet --universal --python "$python" --python-version 3.12 --only-binary :all: \
        --generate-hashes --no-annotate --custom-compile-command "make lock" "$@"
}

lock -o requirements/run.txt pyproject.toml --group install "$@"
lock -o requirements/dev.txt --group dev -c requirements/run.txt "$@"
lock -o requirements/bench.txt --group bench -c requirements/run.txt -c requirements/dev.txt "$@"
