#!/usr/bin/env bash
# Prints the path of a CPython 3.12 or later, by preference one that has its venv module and headers.
set -euo pipefail
shopt -s nullglob

new_enough='
import sys, sysconfig
assert sys.version_info >= (3, 12) and sys.implementation.name == "cpython"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(sys.executable)'
complete='
import ensurepip, os, venv
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))'

if [[ -n ${PYTHON:-} ]]; then
    "$PYTHON" -c "$new_enough" 2>/dev/null && exit
    echo "PYTHON=$PYTHON is not CPython 3.12 or later. Name one that is, or unset PYTHON." >&2
    exit 1
fi

# The locked versions come first. pyenv's shims refuse a version that is not selected: look behind them.
pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo ~/.pyenv)}
uv=${UV_PYTHON_INSTALL_DIR:-${XDG_DATA_HOME:-~/.local/share}/uv/python}
candidates=()
for name in python3.12 python3.13 python3 python3.14; do
    mapfile -t on_path < <(type -aP "$name")
    candidates+=("${on_path[@]}" "$pyenv"/versions/3.*/bin/"$name" "$uv"/cpython-*/bin/"$name")
done

for demands in "$new_enough$complete" "$new_enough"; do
    for candidate in "${candidates[@]}"; do
        if found=$("$candidate" -c "$demands" 2>/dev/null); then
            echo "$found"
            exit
        fi
    done
done

cat >&2 <<END
feheat needs Python 3.12 or later, and there is none on PATH or among those of pyenv and uv.
  Debian 13, Ubuntu 24.04 or later:  sudo apt-get install python3 python3-venv python3-dev
  Older systems:                     uv python install 3.12   (or: pyenv install 3.12)
  If you have one elsewhere:         make PYTHON=/path/to/python3.12 ...
END
exit 1
