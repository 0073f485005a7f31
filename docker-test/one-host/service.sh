# shellcheck shell=bash
# Callers that may not read the store: a screen locker's question, and nginx.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

set_up_accounts
use_stacks nginx
unlock() { as "$1" setpriv --no-new-privs pamtester other "$2" authenticate <<< "$3"; }

refused "without the service, ann cannot verify her password" 'Authentication failure' unlock ann ann ann-secret

settings "store = \"$authelia\"" '[serve]' 'sync_seconds = 1'
start_service
holds "with it she can, under no_new_privs" unlock ann ann ann-secret
refused "a wrong password is refused" 'Authentication failure' unlock ann ann guess
refused "she cannot verify bob's password" 'Authentication failure' unlock ann bob bob-secret
holds "bob can" unlock bob bob bob-secret
holds "a local user is not affected" as lou pamtester other lou authenticate <<< lou-secret

start_nginx
holds "nginx works as www-data" eventually pgrep -u www-data nginx
refused "www-data may verify nobody's password by default" 401 get ann:ann-secret

settings "store = \"$authelia\"" '[serve]' 'verifiers = ["www-data"]' 'sync_seconds = 1'
prints "as a verifier it admits ann" '^welcome$' eventually get ann:ann-secret
prints "and bob" '^welcome$' get bob:bob-secret
refused "nginx refuses a wrong password" 401 get ann:guess
refused "nginx refuses an unknown user" 401 get nemo:ann-secret
refused "a verifier cannot change a password" 'pamtester: ' \
    as www-data pamtester passwd ann chauthtok <<< $'ann-secret\nsecond-secret\nsecond-secret'
prints "so the old one stands" '^welcome$' get ann:ann-secret

for guess in {1..200}; do get "bob:guess-$guess" &> /dev/null || true; done
prints "of 200 guesses through nginx, ten are looked at" '^10$' grep -c 'pam_pwhash.*cause="wrong password".* user=bob$' /var/log/auth.log
refused "then the right password waits too" 401 get bob:bob-secret
prints "but not from another address" '^welcome$' curl -sSf --interface 127.0.0.2 --user bob:bob-secret http://127.0.0.1/
quietly pwhash user unlock bob

sed -i 's/^  bob:/  cyd:/' $authelia
refused "an edit counts at the next request" 401 get bob:bob-secret
holds "and the service brings it into the account index" eventually getent passwd cyd
prints "the store is still private" '^root 600$' stat -c '%U %a' $authelia
