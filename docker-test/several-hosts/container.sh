# shellcheck shell=bash
# The README's steps in a user namespace of 65,536 ids, as in LXC, Incus and rootless Docker.
# shellcheck source=docker-test/containers.sh
. ./containers.sh

# Docker's filter of system calls lets no container make a user namespace.
quietly docker run -d --init --label "$RUN" --name "$RUN-outer" --network none \
    --security-opt seccomp=unconfined --security-opt apparmor=unconfined "$RUN" unshare --user --net sleep 900
on_script outer <<'END'
await pgrep -x sleep
for map in uid_map gid_map; do echo '0 0 65536' > "/proc/$(pgrep -x sleep)/$map"; done
pgrep -x sleep > /run/inner
END
inside() {
    docker exec -i "$RUN-outer" nsenter -t "$(on outer cat /run/inner < /dev/null)" --user --net \
        bash -c '. /test/host.sh; trap - ERR; "$@"' - "$@"
}

prints "the namespace has 65,536 ids" '^ *0 +0 +65536$' inside cat /proc/self/uid_map
inside python3 -c 'import fcntl, socket, struct; fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))'
inside install_package
inside add_authelia_users
inside start_sshd
quietly inside pwhash sync
prints "with no word on ids in the settings, ann logs in" '^uid=4[0-9]{4}\(ann\).*\(dev\)' inside ssh_password ann ann-secret
holds "and check finds nothing wrong" inside pwhash check

inside rm /etc/pwhash/pwhash.toml /var/lib/pwhash/{ids,accounts}
quietly inside pwhash init /etc/authelia/users_database.yml --everyone --yes \
    --set waive=enrolments,second_factor_required,passwords_off
prints "after pwhash init, bob logs in" '^uid=4[0-9]{4}\(bob\)' inside ssh_password bob bob-secret

inside sed -i '1s/.*/pwhash-ids 2/; /^\(pwhash-ids\|user\|group\) /!d; s/^user [0-9]* ann/user 2059010520 ann/' /var/lib/pwhash/ids
quietly inside pwhash sync
refused "check names an id of 0.1.0 that is not mapped" 'ann has the id 2059010520, which this container does not map' inside pwhash check
inside rm /var/lib/pwhash/{ids,accounts}
quietly inside pwhash sync
prints "and its advice lets ann log in" '\(ann\)' inside ssh_password ann ann-secret
