# shellcheck shell=bash
# The recipe of docs/compose.md: Gitea and PostgreSQL under Compose, and an SSH login on their host.
# The "host" is a container on this machine's network, with its sshd on a loopback port of its own.
# shellcheck source=docker-test/containers.sh
. ./containers.sh
library=apps/gitea.sh

project=$(mktemp -d)
trap 'rm -rf "$project"' EXIT
program=(docker-compose)
! docker compose version &> /dev/null || program=(docker compose)
compose() { (cd "$project" && "${program[@]}" -p "$RUN-compose" "$@"); }

# As in the official images, the application's database account is a superuser, and its files are those of uid 1000.
cat > "$project/docker-compose.yml" <<END
services:
  server:
    image: $RUN
    container_name: $RUN-compose-server
    labels: [$RUN]
    init: true
    command: bash /test/apps/gitea-container.sh server
    environment: [GITEA__database__HOST=db:5432]
    volumes: [gitea:/data]
    depends_on: [db]
  db:
    image: $RUN
    labels: [$RUN]
    init: true
    command: bash /test/apps/gitea-container.sh db
    environment: [PGHOST=127.0.0.1]
volumes:
  gitea: {name: $RUN-compose-gitea, labels: [$RUN]}
networks:
  default: {labels: [$RUN]}
END
# The recipe's own file, with any free port.
# shellcheck disable=SC2016 # the backticks are Markdown's
sed -n '/^```yaml/,/^```$/{/^```/d; s/:5432:/::/; p}' ../docs/compose.md > "$project/docker-compose.override.yml"
quietly compose up -d
address=$(compose port db 5432)
prints "the database is published only on the loopback address" '^127\.0\.0\.1:[0-9]+$' echo "$address"

on_script compose-server <<'END'
await curl -sSf $site/api/healthz
quietly setpriv --reuid 1000 --regid 1000 --clear-groups env HOME=/data/git USER=git /test/gitea --config /data/gitea/conf/app.ini \
    admin user create --admin --username boss --password boss-secret --email boss@example.com --must-change-password=false
create_organisation boss acme dev
hire ann
register eve
END

quietly docker run -d --init --label "$RUN" --name "$RUN-compose-host" --network host -v "$RUN-compose-gitea:/srv/project/gitea" \
    -w /srv/project "$RUN" sleep 900
host() { on compose-host "$@"; }
on_script compose-host <<'END'
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
echo "ListenAddress 127.0.0.1:$port" > /etc/ssh/sshd_config.d/port.conf
echo "Port $port" > /etc/ssh/ssh_config.d/port.conf
SSH_PORT=$port prepare_machine
END

init=(pwhash init ./gitea --group dev@acme)
refused "init does not take the containers' name for the server" 'add --store URL' host "${init[@]}"
said=$(host "${init[@]}" --store "postgresql://$address/gitea" 2>&1 || true)
prints "with the published port, it prints the statements" 'Then run this' echo "$said"
holds "and changes nothing" host test ! -e /etc/pwhash/pwhash.toml
grep -E '^  (CREATE|GRANT)' <<< "$said" | sed s/YOUR-PASSWORD/own-secret/ | quietly compose exec -T db psql -v ON_ERROR_STOP=1 -U gitea gitea

again=$(sed -n 's/^  sudo \(pwhash init .*\)/\1/p' <<< "$said")
prints "the command that it printed ends with a login to try" 'ssh ann@localhost' \
    host on_terminal "$again --yes" 'Password for' own-secret
prints "ann logs in to the host" '^uid=[0-9]+\(ann\)' host ssh_as ann id
refused "eve, who only registered, does not" 'Permission denied' host ssh_as eve id
holds "the application's database password is not kept" host absent -r gitea-secret /etc/pwhash /var/lib/pwhash

on compose-server sed -i 's/^INSTALL_LOCK.*/&\nTWO_FACTOR_AUTH = enforced/' /data/gitea/conf/app.ini
quietly host pwhash sync
holds "a rule that changes in the volume holds on the host" host not ssh_as ann id
holds "and the log says why" host logged 'the application requires a second factor'

quietly compose stop -t 1
prints "with the containers stopped, a local user still logs in" '\(lou\)' host ssh_as lou id
docker rm -f "$RUN-compose-host" > /dev/null
