#!/bin/sh
# Prints a Python 3.13: the one named, or else the one on the PATH, or else one of pyenv's.
set -eu

offer() {
    if "$1" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 13))' 2>/dev/null; then
        echo "$1"
        exit 0
    fi
}

if [ -n "${1:-}" ]; then
    offer "$1"
    echo "HOMEASSISTANT_PYTHON is $1, which is not a working Python 3.13." >&2
    exit 1
fi
offer python3.13
for python in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.13*/bin/python3.13; do
    offer "$python"
done
echo "Home Assistant needs Python 3.13, and there is none on the PATH or in pyenv." >&2
echo "Install it (pyenv install 3.13), or name it: make test-homeassistant HOMEASSISTANT_PYTHON=..." >&2
exit 1
