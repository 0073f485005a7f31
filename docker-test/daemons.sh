# shellcheck shell=bash
# The daemons whose users need no account, each with a client.
# shellcheck source=docker-test/host.sh
. /test/host.sh

start_vsftpd() {
    mkdir -p /var/run/vsftpd/empty
    echo welcome > /srv/ftp/greeting
    printf '%s\n' listen=YES listen_address=127.0.0.1 background=YES local_enable=YES anonymous_enable=NO \
        guest_enable=YES guest_username=ftp pam_service_name=vsftpd \
        secure_chroot_dir=/var/run/vsftpd/empty > /etc/vsftpd.conf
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
    nginx
}
get() { curl -sSf --user "$1" http://127.0.0.1/; }

# vpn NAME PASSWORD: one connection to a new server, whose verdict is in its log
vpn() {
    local common=(--dev null --ca vpn.crt --cert vpn.crt --key vpn.key --data-ciphers AES-256-GCM --verb 3)
    cd /srv || return
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=vpn -keyout vpn.key -out vpn.crt 2> /dev/null
    printf '%s\n' "$@" > credentials
    : > server.log
    openvpn "${common[@]}" --tls-server --dh none --local 127.0.0.1 --log server.log \
        --plugin /usr/lib/openvpn/openvpn-plugin-auth-pam.so openvpn &
    local server=$!
    await grep -q 'link local' server.log
    openvpn "${common[@]}" --client --remote 127.0.0.1 --nobind --auth-user-pass credentials --log client.log &
    eventually grep -E 'authentication succeeded|verification failed' server.log
    kill $! $server
    wait
}
