# shellcheck shell=bash
# What a package must do on any processor and C library. The caller defines `inside`, which runs a
# command in the machine under test, and `root`, which is where that machine's files are.
# shellcheck disable=SC2154 # root is the caller's

# pam SERVICE NAME PASSWORD
pam() { inside pamtester "$1" "$2" authenticate acct_mgmt <<< "$3"; }

# prepare_root VECTORS: on the host. It gives the machine its own accounts, and a user for each scheme of hash.
prepare_root() {
    local first_of_each='map(select(.hash and (.scheme | IN("plaintext", "descrypt") | not))) | unique_by(.scheme)'
    mkdir -p "$root"/{dev,proc,run,srv,tmp,home,etc/pam.d,var/lib}
    printf '%s\n' root:x:0:0::/root:/bin/sh app:x:900:900::/srv:/bin/false nobody:x:65534:65534::/:/bin/false > "$root/etc/passwd"
    printf '%s\n' root:x:0: shadow:x:42: app:x:900: nogroup:x:65534: > "$root/etc/group"
    printf '%s: files\n' passwd group shadow > "$root/etc/nsswitch.conf"
    jq -s "$first_of_each | {users: map({username: .scheme, password: .hash})}" "$1" | install -m 600 /dev/stdin "$root/srv/schemes.json"
    jq -rs "$first_of_each | .[] | .scheme, .password, .wrong" "$1" > "$root/srv/passwords"
    printf '%s required pam_pwhash.so store=/srv/schemes.json nodelay\n' auth account > "$root/etc/pam.d/schemes"
    printf '%s required pam_pwhash.so store=/srv/app/users.db nodelay\n' auth account password > "$root/etc/pam.d/app"
}

every_scheme() {
    local name right wrong tried=0
    while read -r name && IFS= read -r right && IFS= read -r wrong; do
        pam schemes "$name" "$right" &> /dev/null || { echo "$name: right password refused" && return 1; }
        [[ $(pam schemes "$name" "$wrong" 2>&1) = *'Authentication failure' ]] || { echo "$name: wrong password" && return 1; }
        tried=$((tried + 1))
    done < "$root/srv/passwords"
    echo "$tried schemes"
}

# try_logins SERVICE: through that stack, with the package installed
try_logins() {
    quietly inside pwhash user add ann <<< ann-secret
    quietly inside pwhash sync
    prints "NSS knows ann" '^ann:[x*]:[0-9]+:' inside getent passwd ann
    holds "she logs in from the default store" pam "$1" ann ann-secret
    refused "but not with a wrong password" 'Authentication failure' pam "$1" ann bob-secret
    prints "each scheme takes its password and refuses a near miss" '^[0-9]{2,} schemes' every_scheme

    install -d -m 700 "$root/srv/app"
    quietly inside pwhash import --store /srv/app/users.db /srv/schemes.json
    chown -R 900:900 "$root/srv/app"
    quietly inside pwhash user add --store /srv/app/users.db bob <<< bob-secret
    holds "the worker reads another account's SQLite file" pam app bob bob-secret
    holds "and changes a password in it" inside pamtester app bob chauthtok <<< $'bob-second\nbob-second'
    holds "which then works" pam app bob bob-second
    refused "the worker for database servers starts" 'No such file' inside pwhash user list --store 'postgresql://app@%2Fsrv%2Fnone/app'
}
