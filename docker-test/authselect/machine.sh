# shellcheck shell=bash
# Makes this Debian look like Fedora or RHEL: it has their places for libraries, their two shared
# stacks, and no pam-auth-update. Debian has no authselect, so a stand-in takes its place.
# shellcheck source=docker-test/host.sh
. /test/host.sh

mv /usr/sbin/{pam-auth-update,start-stop-daemon} /usr/bin/apt{,-get} /root
# Debian's rpm runs scripts in a namespace, which a container may not make.
install -D /dev/stdin /etc/rpm/macros <<< '%__transaction_unshare %{nil}'
rm -r /etc/pam.d/* /usr/share/pam-configs
ln -s /usr/lib64/security/pam_pwhash.so /usr/lib/*/security
echo /usr/lib64 > /etc/ld.so.conf.d/lib64.conf
printf '%s\n' 'auth substack password-auth' {account,password,session}' include password-auth' > /etc/pam.d/sshd
for program in passwd chpasswd su sudo login; do
    printf '%s include system-auth\n' auth account password session > /etc/pam.d/$program
done
printf '%s required pam_deny.so\n' auth account password session > /etc/pam.d/other

install /test/authselect/stand-in.sh /usr/bin/authselect
install -D -t /usr/share/authselect/default/directory /test/authselect/directory/*
cp /usr/share/authselect/default/directory/{system,password}-auth
quietly authselect select directory with-faillock
