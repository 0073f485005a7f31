# shellcheck shell=bash
# A second host joins a Gitea on PostgreSQL, with the commands of running.md.
# shellcheck source=docker-test/containers.sh
. ./containers.sh
library=apps/gitea.sh

net=$RUN-running
docker network create --internal --label "$RUN" "$net" > /dev/null
for host in first second; do
    quietly docker run -d --init --label "$RUN" --name "$RUN-$host" --network "$net" --network-alias "${host/first/primary}" \
        --dns 127.0.0.1 "$RUN" sleep 900
done
on_script first <<'END'
prepare_machine
create_database postgresql
set_up_gitea ann bob cy
add_member boss ops@acme ann
enrol cy
quietly init --group dev@acme --set app_config=$app_ini
quietly sql "CREATE ROLE second LOGIN PASSWORD 'second-secret'"
END
on first tar -cPf - /srv/db/ca.pem < /dev/null | on second tar -xPf -
on_script second <<'END'
prepare_machine
let_lou_sudo
rm /etc/pwhash/db.password
echo second-secret > /etc/pwhash/db.password
echo the-key-of-this-gitea > /etc/pwhash/gitea.key
END

commands=$(on second code_block running.md 'Several hosts' |
    sed "s,postgresql://[^ ]*,'postgresql://second@primary/app?sslrootcert=/srv/db/ca.pem',")
set_up_second() { on second type_in "$commands"; }

printed=$(set_up_second || true)
prints "with no rights, init prints statements that the server takes" '^GRANT$' \
    on first postgres psql -h /srv/db app -c "$(grep '^  GRANT SELECT' <<< "$printed")"
holds "then it sets the second host up" set_up_second
prints "bob logs in there with the uid that he has on the first" "^uid=$(on first id -u bob)\(bob\)" on second ssh_as bob id
prints "ann is root there" '^root$' on second sudo_as ann
prints "cy's one-time code works there" '\(cy\)' on second ssh_password cy "cy-secret$(on first code_of cy 0)"

quietly on second pwhash user block bob
prints "a block holds on one host only" '\(bob\)' on first ssh_as bob id
on first remove_member boss dev@acme ann
for host in first second; do
    refused "$host refuses a person who has left the team" 'Permission denied' on $host ssh_as ann id
done
