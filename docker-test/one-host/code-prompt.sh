# shellcheck shell=bash
# code_prompt=separate, by the manual's recipes for sudo, sshd and OpenVPN.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

set_up_ann_and_dana
sed -i -E '/^auth/s/pam_(pwhash|unix)\.so.*/& nodelay/' /etc/pam.d/common-auth
prints "with no setting, the code follows the password" 'done' pam sshd ann "ann-secret$(anns_code)"
recipe sudo
ssh=(ssh -o StrictHostKeyChecking=no -o NumberOfPasswordPrompts=1)
# by_ssh NAME PASSWORD CODE
by_ssh() { on_terminal "${ssh[*]} $1@127.0.0.1 -o PreferredAuthentications=keyboard-interactive id" 'password: ' "$2" 'one-time code: ' "$3"; }
by_sudo() { as ann on_terminal 'sudo -k id' 'password for ann: ' "$1" 'one-time code: ' "$2" "${@:3}"; }

prints "sshd takes the password and the code" '\(ann\)' by_ssh ann ann-secret "$(anns_code)"
refused "a wrong code gets the same answer" 'Permission denied' by_ssh ann ann-secret 12345
refused "as a wrong password" 'Permission denied' by_ssh ann guess "$(anns_code)"
refused "an unknown name gets both prompts" 'Permission denied' by_ssh nemo guess 123456
prints "a user with no codes presses Enter" '\(dana\)' by_ssh dana Dana-secret ''
prints "sshd's method password still takes the joined form" '\(ann\)' \
    sshpass -p "ann-secret$(anns_code)" "${ssh[@]}" -o PreferredAuthentications=password ann@127.0.0.1 id

prints "sudo takes the password and the code" 'uid=0' by_sudo ann-secret "$(anns_code)"
refused "and not the password alone" 'Sorry, try again' by_sudo ann-secret '' 'password for ann: ' $'\3'
prints "passwd asks for the code once" 'updated successfully' as ann on_terminal passwd 'current password: ' ann-secret \
    'one-time code: ' "$(anns_code)" 'new password: ' second-secret 'retype.*: ' second-secret

app_password=$(pwhash user app-password add ann phone 2> /dev/null)
refused "an application password opens no shell" 'Permission denied' by_ssh ann "$app_password" ''
sed -i '1i login_names = ["any_case"]' /etc/pwhash/pwhash.toml
refused "sshd takes only the one name" 'Permission denied' by_ssh ANN second-secret "$(anns_code)"
refused "and check says which it is" 'log in as ann' pwhash check --service sshd ANN
prints "login takes another spelling" 'uid=[0-9]+\(dana\)' \
    on_terminal 'exec login' 'login: ' DANA 'password: ' Dana-secret 'one-time code: ' '' '\$ $' 'id; exit'

settings
use_stacks openvpn
sed -i '/^auth/s/$/ code_prompt=separate/' /etc/pam.d/openvpn
prints "OpenVPN takes the code as its static challenge" 'PAM succeeded' vpn ann second-secret "$(anns_code)"
prints "and refuses a wrong one" 'PAM rejected' vpn ann second-secret 12345

recipe Rootless
prints "the manual's line gives a user subordinate ids" 'ann 700000000 65536' getsubids ann
