#!/bin/bash
# From a clone to an enabled service, on Raspberry Pi OS or Debian 12 and later.
set -euo pipefail
umask 022
PATH=/usr/sbin:/usr/bin:/sbin:/bin

usage() {
    cat <<'END'
Install:    sudo deploy/install.sh --port PORT --region REGION [--broker URL] [OPTION...]
Upgrade:    sudo deploy/install.sh
Uninstall:  sudo deploy/install.sh --uninstall [--purge]

These make the configuration, if there is none yet or with --reconfigure:
  --port PORT           /dev/serial/by-id/..., /dev/serial0, socket://HOST:PORT, rfc2217://HOST:PORT
  --region REGION       the radio rules where you are: eu, us, cn, cn800 or kr; default: the reader's
  --broker URL          mqtt://, mqtts://, ws:// or wss://; default: mqtt://localhost:1883
  --username NAME       on a terminal, its password is asked for
  --gateway NAME        default: the host name
  --reader NAME         default: door
  --web                 serve the web page to the network on port 8099, with a new password
  --config FILE         a finished configuration, in place of the options above
  --reconfigure         replace the configuration, and keep the old one as config.toml.old

These are copied whenever they are given:
  --password-file FILE  the broker password; - is standard input
  --ca-file FILE        the authority that signed the broker's certificate
  --cert-file FILE      a client certificate
  --key-file FILE       its key

  --uninstall           remove the service, but keep configuration and outbox
  --purge               with --uninstall: remove those too, and the user
END
}

SOURCE=$(dirname "$(dirname "$(readlink -f "$0")")")
NAME=uhf2mqtt
OPT=/opt/$NAME
ETC=/etc/$NAME
STATE=/var/lib/$NAME
CONFIG=$ETC/config.toml
SECRET=$ETC/credentials/mqtt_password
WEB_SECRET=$ETC/web_password
UNIT=/usr/local/lib/systemd/system/$NAME.service
RULES=/etc/udev/rules.d/99-$NAME.rules
COMMAND=/usr/local/bin/$NAME
PYTHON=/usr/bin/python3 # The service cannot see one in a home folder.
SETTLE_S=5

declare -A given=()
replaced=()
work='' release='' previous='' switched='' finished=''

say() { printf '%s\n' "$*"; }
has() { [[ -n ${given[$1]:-} ]]; }
booted() { [[ -d /run/systemd/system ]]; }
writes_config() { [[ ! -e $CONFIG ]] || has reconfigure; }

describes_config() {
    has port || has region || has broker || has username || has gateway || has reader || has web
}

fail() {
    say "$2" >&2
    exit "$1"
}

# No message repeats a value, which may be a password in the wrong place.
parse() {
    local option
    while (($#)); do
        option=${1%%=*}
        case $option in
        -h | --help)
            usage
            exit
            ;;
        --uninstall | --purge | --reconfigure | --web)
            [[ $1 == "$option" ]] || fail 2 "$option takes no value."
            given[${option#--}]=yes
            ;;
        --port | --region | --broker | --username | --gateway | --reader | --config | \
            --password-file | --ca-file | --cert-file | --key-file)
            if [[ $1 == *=* ]]; then
                given[${option#--}]=${1#*=}
            elif (($# > 1)) && [[ $2 != --* ]]; then
                given[${option#--}]=$2
                shift
            fi
            has "${option#--}" || fail 2 "$option needs a value."
            ;;
        --password) fail 2 "Other users can read a command line. Use --password-file FILE." ;;
        --*) fail 2 "$option is not an option. See --help." ;;
        *) fail 2 "An argument belongs to no option. Does a value need quotes? See --help." ;;
        esac
        shift
    done
}

check_options() {
    local option file
    if has uninstall; then
        for option in "${!given[@]}"; do
            [[ $option =~ ^(uninstall|purge)$ ]] || fail 2 "--uninstall takes no --$option."
        done
        return
    fi
    ! has purge || fail 2 "--purge needs --uninstall."
    if has config && describes_config; then
        fail 2 "--config takes the place of --port, --region and the others that make a configuration."
    fi
    for option in config password-file ca-file cert-file key-file; do
        file=${given[$option]:-/dev/null}
        [[ $option$file == password-file- || (-r $file && ! -d $file) ]] ||
            fail 2 "Cannot read the file given as --$option."
    done
    if writes_config && ! has port && ! has config; then
        fail 2 "Name the reader's port, as in: --port /dev/ttyUSB0. See --help."
    fi
}

# Before apt and pip, which take minutes and may read standard input.
take_password() {
    local password
    if has password-file; then
        (umask 077 && cat -- "${given[password-file]}" >"$work/password")
    elif has username && writes_config && [[ -t 0 && ${given[broker]:-} != *@* ]]; then
        IFS= read -rsp "Broker password (Enter for none): " password
        echo >&2
        (umask 077 && printf '%s' "$password" >"$work/password")
    fi
    exec </dev/null
}

# A virtual environment cannot be moved, so each is built where it stays, beside the running one.
build() {
    PYTHON=$PYTHON "$SOURCE/scripts/need-packages.sh" service || fail 1 "Packages are missing."
    mkdir -p $OPT/releases
    release=$(mktemp -d "$OPT/releases/$(date -u +%Y%m%d)-XXXX")
    chmod 755 "$release"
    say "Building $release"
    $PYTHON -m venv "$release"
    # As a variable, the pins also hold for the build tools. It cannot name a path with a space.
    cp "$SOURCE/constraints.txt" "$release/"
    PIP_CONSTRAINT=$release/constraints.txt "$release/bin/pip" install --quiet --no-cache-dir \
        --disable-pip-version-check --use-pep517 --only-binary=:all: --no-binary=systemd-python \
        "${SOURCE}[systemd]" || fail 1 "pip could not install this version."
}

add_user() {
    getent group dialout >/dev/null || groupadd --system dialout
    getent group $NAME >/dev/null || groupadd --system $NAME
    getent passwd $NAME >/dev/null ||
        useradd --system --gid $NAME --home-dir $STATE --shell /usr/sbin/nologin $NAME
    usermod --append --groups dialout $NAME
}

# put FROM TO MODE [GROUP]: replaces a file in one step, and keeps the old one for `undo`.
put() {
    [[ ! -e $2 ]] || cp -a "$2" "$work/before-${#replaced[@]}"
    replaced+=("$2")
    install -D -m "$3" -g "${4:-root}" -- "$1" "$2.new"
    sync "$2.new"
    mv -f "$2.new" "$2"
}

configure() {
    mkdir -p $ETC
    install -d -m 700 $ETC/credentials
    if writes_config; then
        if has config; then
            cat -- "${given[config]}" >"$work/config.toml"
        else
            PORT=${given[port]} BROKER=${given[broker]:-} USERNAME=${given[username]:-} \
                GATEWAY=${given[gateway]:-} READER=${given[reader]:-} CA_FILE=${given[ca-file]:-} \
                CERT_FILE=${given[cert-file]:-} KEY_FILE=${given[key-file]:-} WEB=${given[web]:-} \
                REGION=${given[region]:-} \
                "$release/bin/python" -I "$SOURCE/deploy/configure.py" config "$work"
        fi
        [[ ! -e $CONFIG ]] || put $CONFIG $CONFIG.old 600
        # Any user may run `uhf2mqtt watch`, unless the file may hold a secret.
        if has config || [[ ${given[broker]:-} == *\?* ]]; then
            put "$work/config.toml" $CONFIG 640 $NAME
        else
            put "$work/config.toml" $CONFIG 644
        fi
    elif describes_config || has config; then
        say "Keeping $CONFIG as it is. To replace it with what you gave, add --reconfigure."
    fi
    if [[ -e $work/password ]]; then
        put "$work/password" $SECRET 600
    elif [[ -e $work/mqtt_password ]]; then
        put "$work/mqtt_password" $SECRET 600
    fi
    [[ ! -e $work/web_password || -s $WEB_SECRET ]] || put "$work/web_password" $WEB_SECRET 640 $NAME
    ! has ca-file || put "${given[ca-file]}" $ETC/ca.pem 644
    ! has cert-file || put "${given[cert-file]}" $ETC/client.pem 640 $NAME # It may hold the key.
    ! has key-file || put "${given[key-file]}" $ETC/client.key 640 $NAME
}

as_service() {
    (cd / && setpriv --reuid $NAME --regid $NAME --init-groups env -i STATE_DIRECTORY=$STATE "$@")
}

# As the service's user, so that a file that only root can read is found out now.
check() {
    as_service "$release/bin/$NAME" check --config $CONFIG >"$work/checked.json" ||
        fail 2 "This version does not pass \`$NAME check\`."
    if [[ -s $work/password ]] && ! grep -q '^    "username": ' "$work/checked.json"; then
        fail 2 "A password needs a user name: give --username, or set mqtt.username in $CONFIG."
    fi
}

point_at() {
    ln -sfn "$1" $OPT/next
    mv -Tf $OPT/next $OPT/current
    sync -f $OPT
}

switch() {
    "$release/bin/python" -I "$SOURCE/deploy/configure.py" rules <"$work/checked.json" >"$work/rules"
    cat >"$work/command" <<END
#!/bin/sh
# With sudo, commands that talk to the broker use the service's password.
[ -r $SECRET ] && export CREDENTIALS_DIRECTORY="\${CREDENTIALS_DIRECTORY:-$ETC/credentials}"
exec $OPT/current/bin/$NAME "\$@"
END
    put "$work/rules" $RULES 644
    put "$work/command" $COMMAND 755
    put "$SOURCE/systemd/$NAME.service" $UNIT 644
    sync -f "$release" # A power cut must not leave the link pointing at half a version.
    switched=yes
    point_at "$release"
    ! booted || systemctl daemon-reload
    systemctl --quiet enable $NAME
}

start() {
    local since pid
    since=$(date +%s)
    if systemctl restart $NAME; then
        pid=$(systemctl show --value -p MainPID $NAME)
        sleep $SETTLE_S
        [[ $pid == 0 || $(systemctl show --value -p MainPID $NAME) != "$pid" ]] || return 0
    fi
    journalctl --no-pager -u $NAME --since "@$since" -n 20 -o cat >&2 || true
    fail 1 "This version does not stay running."
}

reload_udev() {
    if booted && udevadm control --reload 2>/dev/null; then
        udevadm trigger --subsystem-match=tty --action=change || true
    fi
}

# The new version has migrated the outbox if it got that far, and an earlier one would refuse it.
downgrade_state() {
    local folder reads_2='from agent.store.database import FORMAT; exit(FORMAT < 2)'
    ! "$previous/bin/python" -I -c "$reads_2" || return 0
    folder=$($PYTHON -I -c 'import json, sys; print(json.load(sys.stdin)["state_dir"])' \
        <"$work/checked.json")
    [[ ! -d $folder ]] || as_service $PYTHON -I - "$folder" <"$SOURCE/deploy/downgrade.py"
}

undo() {
    local index
    if [[ $switched ]] && booted; then
        systemctl stop $NAME
        [[ ! $previous ]] || downgrade_state
    fi
    if [[ $switched && ! $previous ]]; then
        systemctl --quiet disable $NAME
        rm -f $OPT/current
    fi
    for index in "${!replaced[@]}"; do
        if [[ -e $work/before-$index ]]; then
            mv -f "$work/before-$index" "${replaced[index]}"
        else
            rm -f "${replaced[index]}"
        fi
    done
    if [[ $switched ]]; then
        [[ ! $previous ]] || point_at "$previous"
        ! booted || systemctl daemon-reload
        if booted && [[ $previous ]]; then systemctl restart $NAME; fi
    fi
    [[ ! $release ]] || rm -rf "$release"
    rmdir $ETC/credentials $ETC $OPT/releases $OPT 2>/dev/null
    if [[ $previous ]]; then
        say "The earlier version and its configuration stay in place." >&2
    else
        say "The service was not installed." >&2
    fi
}

on_exit() {
    set +e
    trap '' INT TERM HUP PIPE
    [[ $finished ]] || undo
    rm -rf "$work"
}

install_or_upgrade() {
    local old
    [[ ! -L $OPT/current ]] || previous=$(readlink $OPT/current)
    work=$(mktemp -d)
    trap on_exit EXIT
    trap 'exit 1' INT TERM HUP PIPE
    take_password
    build
    add_user
    configure
    check
    switch
    ! booted || start
    finished=yes
    reload_udev
    for old in "$OPT"/releases/*; do
        [[ $old == "$release" || $old == "$previous" ]] || rm -rf "$old"
    done
    if booted; then
        say "$($COMMAND --version) is running: $(systemctl show --value -p StatusText $NAME)"
    else
        say "$($COMMAND --version) is enabled. systemd is not running here; it starts at boot."
    fi
    if [[ -e $work/web_password ]]; then
        say "Web page: http://$HOSTNAME.local:8099/. For its password: sudo cat $WEB_SECRET"
    fi
    if [[ -e $work/config.toml ]] && ! grep -q '"region": ' "$work/checked.json"; then
        say "No region is set, so the reader keeps its own, which may not be legal where you are."
    fi
    say "Configuration: $CONFIG. Log: journalctl -fu $NAME"
}

uninstall() {
    if [[ -e $UNIT ]]; then
        ! booted || systemctl stop $NAME
        systemctl --quiet disable $NAME
    fi
    rm -rf $UNIT $RULES $COMMAND $OPT
    if has purge; then
        rm -rf $ETC $STATE /etc/systemd/system/$NAME.service.d
        ! getent passwd $NAME >/dev/null || userdel $NAME
        ! getent group $NAME >/dev/null || groupdel $NAME
        say "$NAME is removed, with its configuration and outbox."
    else
        say "$NAME is removed. $ETC and $STATE are kept; --purge removes them too."
    fi
    if booted; then
        systemctl daemon-reload
        systemctl reset-failed $NAME 2>/dev/null || true
    fi
    reload_udev
}

main() {
    parse "$@"
    check_options
    [[ $EUID == 0 ]] || fail 1 "This needs root. Run it again with sudo."
    exec 9>/run/$NAME-install.lock
    flock -n 9 || fail 1 "Another install.sh is running. Wait for it to end."
    if has uninstall; then uninstall; else install_or_upgrade; fi
}

# The tests source this file for its functions.
(return 0 2>/dev/null) || main "$@"
