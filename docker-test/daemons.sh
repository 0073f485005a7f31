# shellcheck shell=bash
# The daemons that the scenarios log in to, each with a client.
# shellcheck source=docker-test/host.sh
. /test/host.sh

# start_vsftpd [SETTING]...
# shellcheck disable=SC2120 # the settings are optional
start_vsftpd() {
    mkdir -p /var/run/vsftpd/empty
    echo welcome > /srv/ftp/greeting
    printf '%s\n' listen=YES listen_address=127.0.0.1 background=YES local_enable=YES anonymous_enable=NO \
        guest_enable=YES guest_username=ftp pam_service_name=vsftpd \
        secure_chroot_dir=/var/run/vsftpd/empty "$@" > /etc/vsftpd.conf
    vsftpd
    await pgrep -x vsftpd
}
ftp() { curl -sS --retry 3 --retry-connrefused --user "$1" ftp://127.0.0.1/greeting; }

start_nginx() {
    echo welcome > /var/www/html/index.html
    cat > /etc/nginx/sites-enabled/default <<END
server {
    listen 127.0.0.1:80;
    root /var/www/html;
    auth_pam "Members";
    auth_pam_service_name "nginx";
}
END
    # With one worker, a scenario knows which process has loaded the module.
    sed -i 's/^worker_processes .*/worker_processes 1;/' /etc/nginx/nginx.conf
    nginx
}
get() { curl -sSf --user "$1" http://127.0.0.1/; }

# vpn NAME PASSWORD: one connection to a new server with the manual's settings. Prints its verdict.
# With a third argument, the client gives that as its answer to a static challenge.
vpn() {
    local stack=openvpn client='--client --remote 127.0.0.1 --nobind --auth-user-pass credentials --writepid client.pid'
    [ $# = 2 ] || stack='openvpn login USERNAME password PASSWORD one-time OTP' client+=" --static-challenge 'One-time code' 1"
    local common=(--dev null --ca vpn.crt --cert vpn.crt --key vpn.key --data-ciphers AES-256-GCM --verb 3)
    cd /srv || return
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=vpn -keyout vpn.key -out vpn.crt 2> /dev/null
    printf '%s\n' "$1" "$2" > credentials
    : > server.log
    openvpn "${common[@]}" --tls-server --dh none --local 127.0.0.1 --log server.log \
        --plugin /usr/lib/openvpn/openvpn-plugin-auth-pam.so "$stack" --setenv deferred_auth_pam 1 &
    local server=$!
    await grep -q 'link local' server.log
    on_terminal "exec openvpn ${common[*]} $client" ${3+'One-time code' "$3"} > client.log &
    eventually grep -Eo 'deferred auth: PAM (succeeded|rejected)' server.log
    kill "$(< client.pid)" $server
    wait
}

# Dovecot with Debian's PAM stack, for users who have an account. It logs to syslog.
start_dovecot() {
    cat > /etc/dovecot/dovecot.conf <<END
protocols = imap
listen = 127.0.0.1
ssl = no
login_trusted_networks = 127.0.0.0/8
auth_failure_delay = 0
mail_location = maildir:~/Maildir
passdb {
  driver = pam
}
userdb {
  driver = passwd
}
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
END
    dovecot
}

# An LDAP directory behind nslcd, with the user eve, whose password is eve-secret. It starts neither.
set_up_directory() {
    mkdir -p /srv/ldap/data /run/nslcd
    chown nslcd /run/nslcd
    printf '%s\n' "include /etc/ldap/schema/"{core,cosine,nis}.schema 'moduleload /usr/lib/ldap/back_mdb.so' \
        'pidfile /run/slapd.pid' 'database mdb' 'suffix o=test' 'directory /srv/ldap/data' > /srv/ldap/slapd.conf
    quietly slapadd -f /srv/ldap/slapd.conf <<END
dn: o=test
objectClass: organization
o: test

dn: uid=eve,o=test
objectClass: account
objectClass: posixAccount
uid: eve
cn: Eve
uidNumber: 5000
gidNumber: 6000
homeDirectory: /home/eve
loginShell: /bin/sh
userPassword: eve-secret

dn: cn=crew,o=test
objectClass: posixGroup
cn: crew
gidNumber: 6000
END
    printf '%s\n' 'uid nslcd' 'gid nslcd' 'uri ldap://127.0.0.1/' 'base o=test' \
        'reconnect_sleeptime 1' 'reconnect_retrytime 1' > /etc/nslcd.conf
    sed -i -E 's/^(passwd|group):.*/\1: files systemd ldap/' /etc/nsswitch.conf
}
start_slapd() { slapd -f /srv/ldap/slapd.conf -h ldap://127.0.0.1/; }
await_directory() { await getent -s ldap passwd eve; }
