# shellcheck shell=bash
# A real Gitea with its default rules, and what its users can do through its pages and its API.
# A USER is NAME:PASSWORD, or only the name if the password is NAME-secret.
# shellcheck source=docker-test/people.sh
. /test/people.sh

site=http://127.0.0.1:3000
# Its usual place, where init finds it when it is given only the database.
app_ini=/etc/gitea/app.ini
gitea() { as www-data env HOME=/srv/gitea /test/gitea --work-path /srv/gitea --config $app_ini "$@"; }

# start_gitea [LINE]...: runs Gitea on the database that create_database made last, with these further settings
# shellcheck disable=SC2120 # the lines are optional
start_gitea() {
    install -d -o www-data /srv/gitea "${app_ini%/*}"
    install -o www-data -m 600 /dev/stdin $app_ini <<END
RUN_USER = www-data
[server]
HTTP_ADDR = 127.0.0.1
DISABLE_SSH = true
[security]
INSTALL_LOCK = true
SECRET_KEY = the-key-of-this-gitea
[cron.update_checker]
ENABLED = false
[database]
DB_TYPE = $([ "$database" = sqlite ] && echo sqlite3 || echo postgres)
PATH = $sqlite_file
HOST = 127.0.0.1:5432
SSL_MODE = require
NAME = app
USER = app
PASSWD = app-secret
$(printf '%s\n' "$@")
END
    gitea web --pid /srv/gitea/pid &>> /var/log/gitea.log &
    await curl -sSf $site/api/healthz || { tail /var/log/gitea.log && false; }
}

stop_gitea() {
    kill "$(cat /srv/gitea/pid)"
    await not pgrep -x gitea
}

# set_up_gitea NAME...: the administrator boss, his organisation acme with the teams dev and ops,
# and these users in dev
set_up_gitea() {
    start_gitea
    quietly gitea admin user create --admin --username boss --password boss-secret --email boss@example.com --must-change-password=false
    create_organisation boss acme dev ops
    grant_as_printed gitea
    hire "$@"
}

credentials() { [[ $1 = *:* ]] && echo "$1" || echo "$1:$1-secret"; }

# api USER METHOD PATH [JSON]
api() { curl -sS --fail-with-body --user "$(credentials "$1")" -X "$2" ${4+--json "$4"} "$site/api/v1/$3"; }

# submit PAGE FIELD=VALUE...: sends a form, with the cookies of the browser in /root/cookies
submit() {
    local field browser=(curl -sSf -o /dev/null -b /root/cookies -c /root/cookies) fields=()
    "${browser[@]}" "$site/$1"
    for field in "${@:2}" "_csrf=$(awk '$6 == "_csrf" { print $7 }' /root/cookies)"; do fields+=(--data-urlencode "$field"); done
    "${browser[@]}" "${fields[@]}" "$site/$1"
}

# Gitea answers a form that it rejects with an ordinary page, so the result must be looked at.
is_called() { api "$1" GET user | jq -e --arg name "${1%%:*}" '.login == $name'; }

# register USER..., on the page that is open to everyone
register() {
    local user name password
    for user; do
        IFS=: read -r name password < <(credentials "$user")
        rm -f /root/cookies
        submit user/sign_up "user_name=$name" "email=$SRANDOM@example.com" "password=$password" "retype=$password"
        quietly is_called "$user"
    done
}

# sign_in USER, in a new browser
sign_in() {
    local name password
    IFS=: read -r name password < <(credentials "$1")
    rm -f /root/cookies
    submit user/login "user_name=$name" "password=$password"
}

# rename USER NEW_NAME, on the user's own page of settings
rename() {
    sign_in "$1"
    submit user/settings "name=$2"
    quietly is_called "$2:$(credentials "$1" | cut -d: -f2-)"
}

# enrol NAME...: each sets up one-time codes. Gitea keeps the seed that its form shows first.
enrol() {
    local name page=user/settings/security/two_factor/enroll
    for name; do
        sign_in "$name"
        curl -sSf -b /root/cookies -c /root/cookies $site/$page | grep -oP 'enter the secret: \K[A-Z2-7]+' > "/root/$name.seed"
        submit $page "passcode=$(code_of "$name" 0)"
    done
}

# code_of NAME STEPS: the user's code that many periods from now
code_of() { oathtool --totp --now "$(($2 * 30)) seconds" -b "$(< "/root/$1.seed")"; }

# create_organisation USER NAME TEAM...
create_organisation() {
    local team
    quietly api "$1" POST orgs "{\"username\": \"$2\"}"
    for team in "${@:3}"; do
        quietly api "$1" POST "orgs/$2/teams" "{\"name\": \"$team\", \"permission\": \"read\", \"units\": [\"repo.code\"]}"
    done
}
rename_organisation() { quietly api "$1" POST "orgs/$2/rename" "{\"new_name\": \"$3\"}"; }

# Each takes OWNER TEAM@ORGANISATION NAME.
add_member() { membership PUT "$@"; }
remove_member() { membership DELETE "$@"; }
membership() {
    local team
    team=$(api "$2" GET "orgs/${3#*@}/teams" | jq -e --arg name "${3%@*}" '.[] | select(.name == $name).id')
    quietly api "$2" "$1" "teams/$team/members/$4"
}

# hire USER...: each registers, and the administrator puts them in dev
hire() {
    local user
    for user; do
        register "$user"
        add_member boss dev@acme "${user%%:*}"
    done
}

delete_user() { quietly api boss DELETE "admin/users/$1?purge=true"; }
