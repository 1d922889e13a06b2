#!/bin/sh
# Installs the Debian packages that are missing for "venv", "service", "test", "cluster", "root"
# (the tests in a clean Debian root) or "container", or names the command to run.
set -eu

python=${PYTHON:-python3}
PATH=$PATH:/usr/sbin:/sbin
missing=

need() {
    package=$1
    shift
    "$@" >/dev/null 2>&1 || missing="$missing $package"
}

# shellcheck disable=SC2317,SC2329 # Called through need.
has_headers() {
    "$python" -c 'import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'
}

if command -v "$python" >/dev/null && ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    hint="Name one with: make PYTHON=python3.11"
    [ "$1" != service ] || hint="Raspberry Pi OS and Debian have it from version 12."
    echo "uhf2mqtt needs Python 3.11 or later. $hint" >&2
    exit 1
fi

need python3-venv "$python" -c 'import ensurepip'
if [ "$1" = service ] || [ "$1" = test ]; then
    # systemd-python comes as source only.
    need gcc command -v gcc
    need libc6-dev test -e /usr/include/stdio.h
    need python3-dev has_headers
    need pkg-config command -v pkg-config
    need libsystemd-dev pkg-config --exists libsystemd
    need systemd command -v systemd-analyze
fi
case $1 in
service)
    need ca-certificates test -s /etc/ssl/certs/ca-certificates.crt
    ;;
test)
    need mosquitto command -v mosquitto
    need shellcheck command -v shellcheck
    need openssl command -v openssl
    need git command -v git
    need chromium command -v chromium
    need fonts-roboto-unhinted test -d /usr/share/fonts/truetype/roboto
    need npm command -v npm
    need e2fsprogs command -v mkfs.ext4
    ;;
cluster)
    need nats-server command -v nats-server
    ;;
root)
    need debootstrap command -v debootstrap
    need systemd-container command -v systemd-nspawn
    ;;
container)
    for tool in debootstrap buildah podman runc catatonit iptables docker-compose; do
        need $tool command -v $tool
    done
    need iproute2 command -v ip
    need mosquitto-clients command -v mosquitto_sub
    need netavark test -x /usr/lib/podman/netavark
    need aardvark-dns test -x /usr/lib/podman/aardvark-dns
    ;;
esac
[ -n "$missing" ] || exit 0

install="apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends$missing"
if command -v apt-get >/dev/null; then
    if [ "$(id -u)" = 0 ]; then
        exec sh -c "$install"
    elif sudo -n true 2>/dev/null; then
        exec sudo -n sh -c "$install"
    fi
fi
echo "Some system packages are missing. Run this, then try again:" >&2
echo "    sudo sh -c 'apt-get update && apt-get install -y$missing'" >&2
exit 1
