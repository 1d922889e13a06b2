#!/bin/sh
# A small certificate authority for a fleet. It works in the current folder; see docs/reference/broker.md.
set -eu
umask 077
export LC_ALL=C.UTF-8

usage() {
    cat >&2 <<END
Usage: $0 authority          makes ca.crt and ca.key
       $0 broker HOST...     makes HOST.crt and HOST.key, good for all these names or addresses
       $0 client NAME...     makes NAME.crt and NAME.key for each gateway or @user
DAYS sets how long a certificate lasts (default: 3650; the authority: 7300).
END
    exit 2
}

refuse() {
    printf '%s\n' "$1" >&2
    exit 2
}

unused() {
    for file in "$1.crt" "$1.key"; do
        [ ! -e "$file" ] || refuse "$file exists already. Move it away to make a new one."
    done
}

# issue NAME DAYS EXTENSIONS [options of "openssl ca"]
issue() {
    name=$1 days=$2
    : >"$work/index"
    cat >"$work/config" <<END
[ca]
default_ca = fleet
[fleet]
database = $work/index
new_certs_dir = $work
rand_serial = yes
default_md = sha256
policy = policy
x509_extensions = extensions
[policy]
commonName = supplied
[extensions]
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid:always
$3
END
    shift 3
    # Valid from 1970, because a gateway has no clock until the network gives it one.
    if ! {
        openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -utf8 \
            -subj "/CN=$name" -keyout "$work/key" -out "$work/request" &&
            openssl ca -batch -notext -config "$work/config" -in "$work/request" \
                -startdate 700101000000Z -days "$days" -out "$work/crt" "$@"
    } 2>"$work/log"; then
        cat "$work/log" >&2
        exit 1
    fi
    chmod 644 "$work/crt"
}

keep() {
    mv "$work/key" "./$1.key"
    mv "$work/crt" "./$1.crt"
    printf 'Made %s.crt and %s.key\n' "$1" "$1"
}

# leaf NAME EXTENSIONS
leaf() {
    [ -r ca.key ] || refuse "There is no ca.key here. Change to its folder, or run: $0 authority"
    issue "$1" "${DAYS:-3650}" "basicConstraints = critical, CA:false
keyUsage = critical, digitalSignature
$2" -cert ca.crt -keyfile ca.key
    keep "$1"
}

[ $# -gt 0 ] || usage
kind=$1
shift
case ${DAYS:-1} in *[!0-9]* | 0*) refuse "DAYS must be a whole number above 0." ;; esac
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

case $kind in
authority)
    [ $# = 0 ] || usage
    unused ca
    issue "uhf2mqtt authority" "${DAYS:-7300}" "basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign, cRLSign" -selfsign -keyfile "$work/key"
    keep ca
    ;;
broker)
    [ $# -gt 0 ] || usage
    names=
    for host; do
        case $host in
        '' | [.-]* | *[!A-Za-z0-9.:-]*) refuse "\"$host\" is not a host name or an address." ;;
        *:*) names="$names,IP:$host" ;;
        *[!0-9.]*) names="$names,DNS:$host" ;;
        *) names="$names,IP:$host" ;;
        esac
    done
    unused "$1"
    leaf "$1" "extendedKeyUsage = serverAuth
subjectAltName = ${names#,}"
    ;;
client)
    [ $# -gt 0 ] || usage
    for user; do
        # The name becomes a level of a topic in the ACL. Bytes above ASCII are letters.
        odd=$(printf '%s.' "${user#@}" | LC_ALL=C tr -d 'A-Za-z0-9_. \200-\377-' | wc -c)
        case $odd:${user#@} in
        0:[!.\ -]*) unused "$user" ;;
        *) refuse "\"$user\" is not a gateway's name: letters, digits, dots, dashes or spaces." ;;
        esac
    done
    for user; do
        leaf "$user" "extendedKeyUsage = clientAuth"
    done
    ;;
*) usage ;;
esac
