# shellcheck shell=bash
# The manual's recipe for Caddy's forward authentication.
# shellcheck source=docker-test/host.sh
. /test/host.sh

set_up_ann_and_dana
use_stacks nginx
printf '%s\n' '[serve]' 'verifiers = ["www-data"]' 'cache_seconds = 300' >> /etc/pwhash/pwhash.toml
start_service
recipe 'A reverse proxy' 's,^app.example.org,http://127.0.0.1,'
# The application says whom it takes the user for.
printf '%s\n' ':3000 {' 'respond "{method} by {header.Remote-User}{header.Remote_User}"' '}' >> /etc/caddy/Caddyfile
caddy run --config /etc/caddy/Caddyfile &> /var/log/caddy.log &
await curl -sS http://127.0.0.1:3000/
site() { curl -sSf --interface 127.0.0.9 "$@" http://127.0.0.1/some/page; }

prints "a right password reaches the application, with the name" '^GET by dana$' site -u dana:Dana-secret
prints "a client cannot give another name" '^POST by dana$' site -u dana:Dana-secret -H 'Remote-User: ann' -H 'Remote_User: ann' -d form
refused "no password does not" 401 site -H 'Remote-User: ann'
refused "nor does a wrong one" 401 site -u dana:guess -H 'X-Forwarded-For: 192.0.2.1'
holds "which counts for the client's own address" logged 'wrong password.* rhost=127.0.0.9 '

sed -i '/^auth/s/$/ app_passwords/' /etc/pam.d/nginx
prints "a user with a second factor uses an application password" '^GET by ann$' site -u "ann:$(pwhash user app-password add ann 2> /dev/null)"
