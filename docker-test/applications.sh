# shellcheck shell=bash
# Puts the same logins to a running application and to its preset. The scenario defines
# `theirs NAME PASSWORD`, which prints "admitted" or "refused".
# shellcheck source=docker-test/host.sh
. /test/host.sh

# shellcheck disable=SC2034 # the scenarios use it
quoted="it's \"so\" secret"
sqlite_file=/srv/app/app.db

# prepare_host [PACKAGE]
# The stacks app and smtp ask us alone, and one-factor also waives the second factor.
# shellcheck disable=SC2120 # the package is optional
prepare_host() {
    start_syslog
    add_local_users
    install_package "$@"
    printf '%s required pam_pwhash.so nodelay\n' auth account password | tee /etc/pam.d/smtp > /etc/pam.d/app
    sed 's/$/ second_factor=ignore/' /etc/pam.d/app > /etc/pam.d/one-factor
    install -m 600 /dev/stdin /etc/pwhash/db.password <<< reader-secret
}

start_mariadb() {
    install -d -o mysql /run/mysqld
    setsid -f mariadbd --user=mysql --innodb-flush-log-at-trx-commit=0 --debug-no-sync &> /var/log/mariadb.log
    await mariadb -e 'SELECT 1'
}

# create_database sqlite|postgresql|mysql: the empty database app. On a server its owner is app,
# with the password app-secret, and the account reader has no rights yet.
create_database() {
    database=$1
    case $database in
        sqlite)
            install -d -o www-data -m 700 "${sqlite_file%/*}"
            install -o www-data -m 600 /dev/null $sqlite_file
            store=$sqlite_file ;;
        postgresql)
            start_database
            quietly postgres psql -h /srv/db -c "CREATE ROLE app LOGIN PASSWORD 'app-secret'" \
                -c 'CREATE DATABASE app OWNER app' -c "CREATE ROLE reader LOGIN PASSWORD 'reader-secret'"
            store='postgresql://reader@localhost/app?sslrootcert=/srv/db/ca.pem' ;;
        mysql)
            start_mariadb
            mariadb -e "CREATE DATABASE app; GRANT ALL ON app.* TO app@localhost IDENTIFIED BY 'app-secret';
                CREATE USER reader@localhost IDENTIFIED BY 'reader-secret'"
            store='mysql://reader@localhost/app?socket=/run/mysqld/mysqld.sock' ;;
    esac
}

sql() {
    case $database in
        sqlite) as www-data sqlite3 -cmd '.timeout 5000' $sqlite_file "$1" ;;
        postgresql) postgres psql -qAt -h /srv/db app -c "$1" ;;
        mysql) mariadb -N app -e "$1" ;;
    esac
}

# grant PRIVILEGE TABLE...
grant() {
    local table host=
    [ "$database" != mysql ] || host=@localhost
    [ "$database" = sqlite ] || for table in "${@:2}"; do sql "GRANT $1 ON $table TO reader$host"; done
}

# use_app APP [SETTING]...
use_app() {
    local password=('password_file = "/etc/pwhash/db.password"')
    [ "$database" != sqlite ] || password=()
    settings "store = \"$store\"" "app = \"$1\"" "${password[@]}" "${@:2}"
}

# A fault is neither verdict.
ours() {
    local output
    output=$(pam "${SERVICE:-app}" "$1" "$2" 2>&1) && echo admitted && return
    case $output in
        *'Authentication failure'* | *'account has expired'* | *'User not known'* | *'new one required'*) echo refused ;;
        *) echo "$output" && tail -n 1 /var/log/auth.log ;;
    esac
}

verdicts() { echo "theirs $(theirs "$@"), ours $(ours "$@")"; }

# Each takes CLAIM NAME PASSWORD.
both_admit() { prints "$database: both admit $1" '^theirs admitted, ours admitted$' verdicts "${@:2}"; }
both_refuse() { prints "$database: both refuse $1" '^theirs refused, ours refused$' verdicts "${@:2}"; }
we_refuse() { prints "$database: we refuse $1" '^refused$' ours "${@:2}"; }
we_admit() { prints "$database: we admit $1" '^admitted$' ours "${@:2}"; }

# shows CLAIM NAME FILTER: the jq filter holds for the user's record
shows() { holds "$database: $1" jq -e "$3" <(pwhash user show "$2" --json); }

# is_fault CLAIM NAME PASSWORD CAUSE
is_fault() {
    refused "$database: $1 is a fault" 'cannot retrieve authentication info|Error in service module' pam app "$2" "$3"
    holds "$database: and the log gives its cause" logged "$4"
}

# change_password NAME NEW, as root does it with passwd
change_password() { printf '%s\n' "$2" "$2" | pamtester app "$1" chauthtok; }
