# shellcheck shell=bash
# The manual's recipe for JupyterHub.
# shellcheck source=docker-test/host.sh
. /test/host.sh

set_up_ann_and_dana
sqlite3 /var/lib/pwhash/users.db "INSERT INTO users (username, password) VALUES ('Ann', '{PLAIN}other-secret')"
recipe JupyterHub
sed -i '/^auth/s/$/ nodelay/' /etc/pam.d/jupyterhub
hub=http://127.0.0.1:8000
cd /etc/jupyterhub
jupyterhub -f jupyterhub_config.py --ip 127.0.0.1 &> /var/log/jupyterhub.log &
await curl -sSf $hub/hub/login || { tail /var/log/jupyterhub.log && false; }

browser() { curl -sSf -b /root/cookies -c /root/cookies "$@"; }
# log_in NAME PASSWORD: prints the name that the hub goes on with
log_in() {
    rm -f /root/cookies
    browser --data-urlencode "username=$1" --data-urlencode "password=$2" -o /dev/null $hub/hub/login
    browser -e $hub/hub/ -o /root/user $hub/hub/api/user && jq -r .name /root/user
}

for name in dana Dana DANA dana@example.org; do prints "$name is the hub's dana" '^dana$' log_in $name Dana-secret; done
quietly browser -L $hub/hub/spawn
holds "her server runs in her account" eventually pgrep -u dana -f jupyterhub-singleuser
prints "which has got a private home" '^dana 700$' stat -c '%U %a' /home/dana
refused "a wrong password is refused" 403 log_in dana guess
holds "and counts for the client's address" logged 'wrong password.* rhost=127.0.0.1 '
prints "a code follows the password" '^ann$' log_in ann.lee@example.org "ann-secret$(anns_code)"
refused "the store's Ann, who has no account, does not become ann" 403 log_in Ann other-secret
