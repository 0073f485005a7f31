# shellcheck shell=bash
# The SFTP image, built on Debian 13, on a mounted file, on a database's URL and on Gitea's database.
# shellcheck source=docker-test/containers.sh
. ./containers.sh
library=apps/gitea.sh

net=$RUN-sftp
docker network create --internal --label "$RUN" "$net" > /dev/null
quietly docker build --network none --build-arg "BASE=$RUN-13" --label "$RUN" -t "$RUN-sftp" -f ../packaging/sftp/Dockerfile ..
for volume in store files state gitea-files gitea-state; do docker volume create --label "$RUN" "$RUN-$volume" > /dev/null; done
start() { quietly docker run -d --init --label "$RUN" --name "$RUN-$1" --network "$net" --network-alias "$1" --dns 127.0.0.1 "${@:2}"; }
start client -v "$RUN-store:/store" "$RUN" sleep 900
serve() {
    start "$@"
    on client await ssh-keyscan "$1" || { docker logs "$RUN-$1" 2>&1 | tail -n 20 && false; }
}
# as_user NAME@HOST COMMAND...: one session of sftp
as_user() {
    printf '%s\n' "${@:2}" | on client sshpass -p "${1%@*}-secret" sftp -o BatchMode=no -o StrictHostKeyChecking=accept-new -o NumberOfPasswordPrompts=1 -b - "$1"
}

on client install_package
users() { on client quietly pwhash --store /store/users.json user "$@"; }
users add ann <<< ann-secret
users add bob --home /srv/sftp/ann --shell /bin/bash <<< bob-secret
refused "a store that is mounted as a single file is refused" 'Mount its directory' \
    docker run --rm --label "$RUN" --network none "$RUN-sftp" /etc/hosts --everyone
mounted=(file -v "$RUN-store:/store:ro" -v "$RUN-files:/srv/sftp" -v "$RUN-state:/var/lib/pwhash" "$RUN-sftp" /store/users.json --everyone)
serve "${mounted[@]}"

prints "ann uploads at her first login" '/files/passwd' as_user ann@file 'put /etc/passwd' 'ls /files'
prints "her directory is root's, and the one inside is hers alone" '^root 755 ann 700$' \
    on file eval 'stat --printf "%U %a " /srv/sftp/ann; stat --printf "%U %a" /srv/sftp/ann/files'
refused "she cannot write beside it" 'Permission denied' as_user ann@file 'put /etc/passwd /'
refused "she cannot see the machine" 'not found' as_user ann@file 'get /etc/passwd /tmp/taken'
refused "bob's record does not get him her files" 'not found' as_user bob@file 'ls /files/passwd'
refused "nor a shell" 'sftp connections only' on client sshpass -p bob-secret ssh bob@file id

on client ssh-keygen -q -t ed25519 -N '' -f /root/key
users add cy --hash '!'
users key add cy /root/key.pub
prints "a user who is added later gets in by key" '/files' on client eventually sh -c 'echo pwd | sftp -i /root/key -b - cy@file'

docker rm -f "$RUN-file" > /dev/null
# shellcheck disable=SC2016 # a hash that is cut short
on client sed -i '0,/\[/ s//[{"username": "broken", "password": "$2y$"},/' /store/users.json
serve "${mounted[@]}"
holds "a new container starts in spite of a bad record, with the same host key and files" as_user ann@file 'rm passwd'

docker rm -f "$RUN-file" > /dev/null
on client sed -i 's/"username": "broken",/& "status": "new",/' /store/users.json
serve "${mounted[@]}"
holds "and in spite of a new field that init asks about" as_user ann@file 'ls /files'

start users --network-alias primary -v "$RUN-store:/store" "$RUN" sleep 900
on_script users <<'END'
create_database postgresql
prepare_host
set_up_gitea eli fay
cp /etc/pwhash/db.password /store/reader.password
use_database localhost
quietly pwhash user add dee <<< dee-secret
cp /srv/db/ca.pem /etc/pwhash/db.password /store
END
serve url -v "$RUN-store:/store:ro" "$RUN-sftp" 'postgresql://pwhash@primary/pwhash?sslrootcert=/store/ca.pem' \
    --set password_file=/store/db.password --everyone
prints "a user of a database uploads" '/files/passwd' as_user dee@url 'put /etc/passwd' 'ls /files'

on_gitea=(gitea -v "$RUN-store:/store:ro" -v "$RUN-gitea-files:/srv/sftp" -v "$RUN-gitea-state:/var/lib/pwhash" "$RUN-sftp"
    'postgresql://reader@primary/app?sslrootcert=/store/ca.pem' --set password_file=/store/reader.password --group dev@acme
    --set app_rules.second_factor_required=no --set app_rules.passwords_off=no)
serve "${on_gitea[@]}"
for name in eli fay; do prints "Gitea's $name uploads" '/files/passwd' as_user $name@gitea 'put /etc/passwd' 'ls /files'; done
docker rm -f "$RUN-gitea" > /dev/null
on_script users <<'END'
rename eli elias
rename_organisation boss acme acme-inc
delete_user fay
register fay
add_member boss dev@acme-inc fay
END
serve "${on_gitea[@]}"
holds "in a new container, a user has his files although he and his organisation were renamed meanwhile" as_user eli@gitea 'rm passwd'
refused "a new person with a former user's name does not get hers" 'Permission denied' as_user fay@gitea 'ls /files'
refused "and check says why" 'belongs to a former user' on gitea pwhash check fay
