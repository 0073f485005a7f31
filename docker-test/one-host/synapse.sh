# shellcheck shell=bash
# A Synapse homeserver with a pepper, on each of its databases.
# shellcheck source=docker-test/applications.sh
. /test/applications.sh

prepare_host
install -d -o www-data /srv/synapse
install -m 600 /dev/stdin /etc/pwhash/pepper <<< hot-pepper
pepper='pepper_file = "/etc/pwhash/pepper"'

# start_synapse DATABASE, as homeserver.yaml has it
start_synapse() {
    cat > /srv/synapse/homeserver.yaml <<END
server_name: example.org
report_stats: false
trusted_key_servers: []
signing_key: ed25519 a_test $(openssl rand -base64 32 | tr -d =)
media_store_path: /srv/synapse/media
listeners: [{port: $port, bind_addresses: [127.0.0.1], type: http, resources: [{names: [client]}]}]
database: $1
password_config: {pepper: hot-pepper}
bcrypt_rounds: 6
enable_registration: true
enable_registration_without_verification: true
registration_shared_secret: shared-secret
experimental_features: {msc3866: {enabled: true, require_approval_for_new_accounts: true}}
rc_login: {address: &often {per_second: 100, burst_count: 100}, account: *often, failed_attempts: *often}
END
    as www-data /opt/python/bin/synapse_homeserver -c /srv/synapse/homeserver.yaml &> /var/log/synapse.log &
    await curl -sSf "http://127.0.0.1:$port/health"
}

# request METHOD PATH JSON
request() { curl -sS -X "$1" -H "Authorization: Bearer $token" -d "$3" "http://127.0.0.1:$port$2"; }
log_in() {
    token='' request POST /_matrix/client/v3/login \
        "$(jq -n '{type: "m.login.password", identifier: {type: "m.id.user", $user}, $password}' --arg user "$1" --arg password "$2")"
}
theirs() {
    log_in "$@" | jq -r 'if .access_token then "admitted"
        elif .errcode | test("FORBIDDEN|DEACTIVATED|LOCKED|APPROVAL") then "refused" else . end'
}
administer() { quietly jq -e '.errcode == null' <(request "$1" "/_synapse/admin/$2" "$3"); }
# put_user NAME [JSON]: with the password NAME-secret, unless the JSON has another
put_user() { administer PUT "v2/users/@$1:example.org" "$(jq "{password: \"$1-secret\", approved: true} + ." <<< "${2:-"{}"}")"; }

port=8007
for kind in sqlite postgresql; do
    create_database $kind
    port=$((port + 1))
    case $kind in
        sqlite) start_synapse "{name: sqlite3, args: {database: $sqlite_file}}" ;;
        postgresql) start_synapse '{name: psycopg2, args: {host: 127.0.0.1, dbname: app, user: app, password: app-secret}}' ;;
    esac
    quietly /opt/python/bin/register_new_matrix_user -k shared-secret --admin -u boss -p boss-secret "http://127.0.0.1:$port"
    token=$(log_in boss boss-secret | jq -er .access_token)
    put_user ann '{"displayname": "Ann"}'
    put_user ann.b "$(jq -n '{$password}' --arg password "$quoted")"
    put_user waiting '{"approved": false}'
    put_user robot '{"user_type": "bot"}'
    for name in locked gone suspended banned expired guest bridged; do put_user $name; done
    grant SELECT users profiles account_validity
    use_app synapse "$pepper"

    both_admit "an ordinary user" ann ann-secret
    both_admit "a password with quotes" ann.b "$quoted"
    both_refuse "a wrong password" ann guess
    both_refuse "the password of a user whose name starts alike" ann "$quoted"
    both_refuse "a user who awaits approval" waiting waiting-secret
    shows "a user has the name of the profile, and no group" ann '.displayname == "Ann" and (.groups | length) == 0'
    shows "an administrator has a group" boss '.groups == ["synapse-admin"]'

    administer PUT v2/users/@locked:example.org '{"locked": true}'
    both_refuse "a locked user" locked locked-secret
    administer POST v1/deactivate/@gone:example.org '{}'
    # Deactivation erases the hash, but the flag must be enough.
    sql "UPDATE users SET password_hash = (SELECT password_hash FROM users WHERE name = '@ann:example.org') WHERE deactivated = 1"
    both_refuse "a deactivated user" gone ann-secret
    administer PUT v1/suspend/@suspended:example.org '{"suspend": true}'
    administer POST v1/users/@banned:example.org/shadow_ban '{}'
    sql "INSERT INTO account_validity (user_id, expiration_ts_ms, email_sent)
            VALUES ('@expired:example.org', $(date -d '1 hour ago' +%s000), FALSE), ('@ann:example.org', $(date -d '1 hour' +%s000), FALSE);
        UPDATE users SET is_guest = 1 WHERE name = '@guest:example.org';
        UPDATE users SET appservice_id = 'bridge' WHERE name = '@bridged:example.org'"
    for name in suspended banned expired guest bridged robot; do we_refuse "the user $name" $name $name-secret; done
    prints "$kind: only people are listed" '^ann ann.b banned boss expired gone locked suspended waiting$' \
        bash -c "pwhash export 2> /dev/null | jq -r '[.users[].username] | sort | join(\" \")'"

    refused "$kind: passwd is refused" 'manipulation error' change_password ann second-secret
    holds "$kind: and sends the user to Synapse" logged 'belongs to synapse, so change it there'
    both_admit "the password that it left alone" ann ann-secret
    put_user ann '{"password": "second-secret"}'
    both_admit "a password that Synapse changed" ann second-secret

    grant 'UPDATE (password_hash)' users
    use_app synapse "$pepper" "update = \"UPDATE users SET password_hash = :password WHERE name = '@' || :username || ':example.org'\""
    prints "$kind: passwd, with the manual's \`update\`" 'altered successfully' change_password ann "new $quoted"
    quietly change_password locked second-secret
    both_admit "the new password" ann "new $quoted"
    both_refuse "the old password" ann second-secret
    both_refuse "a locked user's new password" locked second-secret

    use_app synapse
    we_refuse "a right password without the pepper" ann.b "$quoted"
    use_app synapse 'app_config = "/srv/synapse/homeserver.yaml"'
    quietly pwhash sync --groups-only
    both_admit "that password with the pepper of homeserver.yaml" ann.b "$quoted"
    sql 'ALTER TABLE users RENAME COLUMN locked TO barred'
    is_fault "another schema" ann.b "$quoted" 'no such column.*locked|locked does not exist'
    : > /var/log/auth.log
done
