# shellcheck shell=bash
# What `make install` and `make uninstall` run, and the manual's steps around them.
# shellcheck source=docker-test/containers.sh
. ./containers.sh

host=source
quietly docker run -d --init --label "$RUN" --name "$RUN-$host" --network none "$RUN" sleep 900
(cd .. && tar -c --ignore-failed-read packaging pam.d apps docs tools/man.sh Cargo.{toml,lock} target/copyright \
    target/release/{libpam_pwhash.so,libnss_pwhash.so,pwhash,pwhash-worker,pwhash-worker-db}) | on $host tar -xC /srv
# The man pages need lowdown, as on the machine that built the package.
docker cp -L "$(command -v lowdown)" "$RUN-$host:/usr/local/bin/lowdown" > /dev/null

files() { on $host find /usr /etc /opt -path /opt/python -prune -o -path '*pwhash*' -type f ! -name changelog.gz -printf '%m %p\n' | sort; }
on $host start_syslog
on $host add_local_users
on $host install_package
packaged=$(files)
quietly on $host dpkg --purge libpam-pwhash

quietly on $host /srv/packaging/install.sh
holds "it installs the same files as the package, but for Debian's changelog" diff <(echo "$packaged") <(files)
holds "and changes no stack" on $host absent -r pwhash /etc/pam.d /etc/nsswitch.conf

on_script $host <<'END'
pam-auth-update --enable pwhash pwhash-password pwhash-homes
/usr/libexec/pwhash/nsswitch add
quietly pwhash user add ann <<< ann-secret
quietly pwhash sync
END
prints "after the manual's steps, ann has an account" '\(ann\)' on $host as lou su ann -c id <<< ann-secret
refused "it is not removed from under a stack" 'still use the module' on $host /srv/packaging/install.sh --remove

on $host pam-auth-update --remove pwhash pwhash-password pwhash-homes pwhash-ldap-first
on $host /usr/libexec/pwhash/nsswitch remove
quietly on $host /srv/packaging/install.sh --remove
holds "removal leaves no file" diff /dev/null <(files)
holds "and root logs in" on $host pam other root root-secret

elsewhere=(env DESTDIR=/srv/stage PREFIX=/opt/pwhash /srv/packaging/install.sh)
quietly on $host "${elsewhere[@]}"
prints "DESTDIR and PREFIX are honoured" '^ExecStart=/opt/pwhash/bin/pwhash serve$' \
    on $host cat /srv/stage/opt/pwhash/lib/systemd/system/pwhash.service
prints "and there the worker is beside the command" '^/opt/pwhash/libexec/pwhash/worker$' \
    on $host readlink /srv/stage/opt/pwhash/bin/pwhash-worker
holds "with nothing put outside them" diff /dev/null <(files)
quietly on $host "${elsewhere[@]}" --remove
holds "and removal honours them too" diff /dev/null <(on $host find /srv/stage ! -type d)
