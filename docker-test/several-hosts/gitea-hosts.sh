# shellcheck shell=bash
# Two hosts allow different teams of one Gitea, and may only read its database. They agree on uids.
# shellcheck source=docker-test/containers.sh
. ./containers.sh
library=apps/gitea.sh

net=$RUN-gitea
docker network create --internal --label "$RUN" "$net" > /dev/null
for host in dev ops; do
    quietly docker run -d --init --label "$RUN" --name "$RUN-$host" --network "$net" --network-alias "${host/dev/primary}" \
        --dns 127.0.0.1 "$RUN" sleep 900
done
on_script dev <<'END'
prepare_machine
create_database postgresql
set_up_gitea ann bob cy
register dee eli
for name in cy dee eli; do add_member boss ops@acme $name; done
END
on dev tar -cPf - /srv/db/ca.pem < /dev/null | on ops tar -xPf -
on ops prepare_machine

init() {
    on "$1" pwhash init 'postgresql://reader@primary/app?sslrootcert=/srv/db/ca.pem' --group "$1@acme" --yes \
        --set password_file=/etc/pwhash/db.password --set serve.sync_seconds=1 "${@:2}"
}
uids() { on "$1" getent -s pwhash passwd | cut -d: -f1,3 | sort; }

prints "init chooses the large range, and a dry run says so" 'Uids come from the large range.*new hosts with this range agree' \
    init dev --set app_config=/etc/gitea/app.ini --dry-run
quietly init dev --set app_config=/etc/gitea/app.ini
# The second host sees the users later, in another order and under other names.
on dev rename cy cyril
refused "it has no app.ini, so init asks for Gitea's rules" 'app_rules.second_factor_required' init ops
quietly init ops --set app_rules.second_factor_required=no --set app_rules.passwords_off=no
prints "a user of both logs in to the second under his name of that time, with the same uid" \
    "^uid=$(on dev id -u cy)\(cyril\)" on ops ssh_password cyril cy-secret
refused "each host has accounts only for its own team" 'no such user' on ops id ann
prints "the five people have five uids" '^5$' wc -l < <({ uids dev && uids ops; } | cut -d: -f2 | sort -u)

on_script dev <<'END'
for name in bob ann; do add_member boss ops@acme $name; done
for name in eli dee; do add_member boss dev@acme $name; done
END
on dev await id eli dee
on ops await id ann bob
holds "when everyone is in both teams, both hosts have the same uids" diff <(uids dev) <(uids ops | sed s/^cyril:/cy:/)
