#!/bin/bash
# As much of authselect as the package uses. Of its templates' operators it has only `include if`.
set -euo pipefail
state=/etc/authselect
place() { if [[ $1 = custom/* ]]; then echo "$state/$1"; else echo "/usr/share/authselect/default/$1"; fi; }
mkdir -p $state/custom

case $1 in
    current) xargs < $state/authselect.conf ;;
    create-profile) mkdir "$state/custom/$2" && cp "$(place "$4")"/{*-auth,nsswitch.conf} "$state/custom/$2" ;;
    select)
        mapfile -t words < <(printf '%s\n' "${@:2}" | grep -v '^--')
        features=$(IFS='|' && echo "${words[*]}")
        for file in pam.d/{system,password}-auth nsswitch.conf; do
            sed -E "s, *\{include if \"($features)\"\},,; /\{include if/d" "$(place "$2")/${file##*/}" > "$state/${file##*/}"
            ln -sf "$state/${file##*/}" "/etc/$file"
        done
        printf '%s\n' "${words[@]}" > $state/authselect.conf
        ;;
    *) exit 1 ;;
esac
