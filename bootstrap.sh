#!/bin/sh
# Installs what is missing, then runs the demo or the tests. Python packages stay inside this folder.
#   ./bootstrap.sh demo [OPTIONS]    installs tdverify in .venv and certifies the packaged study
#   ./bootstrap.sh test [OPTIONS]    runs tox; the options go to pytest
# Set PYTHON to choose the interpreter.
set -eu
cd "$(dirname "$0")"
python=${PYTHON:-python3}

fail() {
    echo "bootstrap.sh: $*" >&2
    exit 2
}

apt_install() {
    command -v apt-get >/dev/null || fail "install your system's equivalents of: $*"
    as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
    echo "Installing Debian packages: $*"
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

make_venv() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "$python must be Python 3.11 or newer"
    "$python" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    [ -x "$1/bin/pip" ] || "$python" -m venv "$1"
}

# pycddlib has no Linux wheel, so pip compiles it.
prepare_for_pycddlib() {
    printf '#include <gmp.h>\n#include <cddlib/setoper.h>\n' | cc -E - >/dev/null 2>&1 ||
        apt_install gcc libc6-dev libcdd-dev libgmp-dev
    [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
        apt_install python3-dev
}

case ${1:-} in
demo)
    shift
    make_venv .venv
    echo "Installing tdverify in .venv"
    .venv/bin/pip install --quiet --disable-pip-version-check .
    exec .venv/bin/tdverify demo "$@"
    ;;
test)
    shift
    make_venv .tox/runner
    prepare_for_pycddlib
    command -v ssh-keygen >/dev/null || apt_install openssh-client
    .tox/runner/bin/pip install --quiet --disable-pip-version-check 'tox>=4.21'
    exec .tox/runner/bin/tox run -- "$@"
    ;;
*)
    fail "usage: ./bootstrap.sh demo|test [OPTIONS]"
    ;;
esac
