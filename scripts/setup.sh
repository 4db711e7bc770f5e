#!/usr/bin/env bash
# Brings .venv up to date with the lock, with this checkout installed editable. Quick if it already is.
set -euo pipefail
cd -P "$(dirname "$0")/.."
unset PYTHONPATH # pip would take the packages found there as installed.

python=.venv/bin/python
stamp=.venv/installed-from
unfinished=.venv/unfinished

inputs() {
    cksum pyproject.toml requirements/run.txt requirements/dev.txt
    grep '^__version__' feheat/__init__.py
}

# Not if pip was stopped halfway, the checkout has moved, or its Python is gone or is not the one asked for.
reusable() {
    local home='import sys; assert sys.version_info >= (3, 12); print(sys.base_prefix, sys.version)' found
    [[ ! -e $unfinished ]] && grep -qsF "$PWD/.venv/bin/python" .venv/bin/pip &&
        found=$($python -c "$home" 2>/dev/null) &&
        [[ -z ${PYTHON:-} || $found == "$("$PYTHON" -c "$home" 2>/dev/null)" ]]
}

# A second `make` in the same checkout waits here.
if command -v flock >/dev/null; then
    exec 9<scripts/setup.sh
    flock 9
fi

if reusable; then
    $python scripts/check_system.py
else
    base=$(bash scripts/find-python.sh)
    base=$("$base" -c 'import sys; print(sys._base_executable)') # It may be that of this very .venv.
    "$base" scripts/check_system.py
    echo "Creating .venv with $base"
    mkdir -p .venv
    touch $unfinished
    find .venv/ -mindepth 1 ! -path $unfinished -delete
    "$base" -m venv .venv
fi

if [[ $(inputs) != "$(cat $stamp 2>/dev/null)" ]]; then
    echo "Installing the locked packages in .venv (1.5 GB and a few minutes, the first time)"
    rm -f $stamp
    touch $unfinished
    $python -m pip install --quiet --compile --require-hashes --only-binary :all: \
        -r requirements/run.txt -r requirements/dev.txt
    # With no index, this fails if pyproject.toml asks for something that the lock does not hold.
    if ! $python -m pip install --quiet --no-index --no-build-isolation --editable .; then
        rm $unfinished
        echo "feheat itself could not be installed. If you changed its dependencies, run: make lock" >&2
        exit 1
    fi
    inputs >$stamp
    rm $unfinished
fi

# pip compiles no bytecode for an editable package. A syntax error is left for Python to report in use.
$python -m compileall -qq feheat || true
