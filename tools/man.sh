#!/bin/bash
# Prints the roff of one man page: pwhash.1, pwhash.toml.5, pam_pwhash.8 or nss_pwhash.8.
# pwhash.1 comes from the built command's own help, and the others from docs/ through lowdown.
# To read one: tools/man.sh pam_pwhash.8 | man -l -
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=packaging/built.sh
. packaging/built.sh
page=${1-}

# Rewrites what a terminal cannot show well. A table becomes a definition list, which fits any
# width, and a link names the man page or the file that it leads to. An underscore inside a word is
# escaped, or lowdown would take it for emphasis.
# shellcheck disable=SC2016 # the backticks are Markdown's
for_a_terminal() {
    awk -F ' *[|] *' '
        !/^[|]/ { row = 0; print; next }
        ++row == 1 { columns = split($0, head) }
        row > 2 {
            printf "%s\n: ", $2
            for (i = 3; i < columns; i++) {
                if ($i == "") continue
                printf "%s%s%s", (shown++ ? "  \n  " : ""), (columns > 4 && head[i] != "Meaning" ? head[i] ": " : ""), $i
            }
            print "\n"; shown = 0
        }' |
        sed -E -e '/^```/,/^```/b' -e '1s/.*/## Description/' -e 's/^## (\[[^]]*\])?(.*)/# \1\U\2/; s/^### /## /' \
            -e 's/\]\(settings\.md[^)]*\)/](pwhash.toml{5})/g' \
            -e 's/\]\(module\.md[^)]*\)/](pam_pwhash{8})/g' \
            -e 's/\]\(accounts\.md[^)]*\)/](nss_pwhash{8})/g' \
            -e 's/\[([^][]*)\]\(#[^)]*\)/\1/g' \
            -e 's/\[([^][]*)\]\(([^)#]*)[^)]*\)/\1 (see \2)/g' \
            -e 's/(pwhash(\.toml)?)\{([58])\}/\1(\3)/g' \
            -e ':next; s/^(([^`]*`[^`]*`)*[^`]*[[:alnum:]])_/\1\\_/; t next'
}

# from_markdown SUMMARY: the page, from the Markdown on standard input
from_markdown() {
    command -v lowdown > /dev/null || { echo "The man pages need lowdown. Install the package of that name." >&2; exit 1; }
    local name=${page%.*}
    printf '%s\n' ".TH ${name^^} ${page##*.} \"\" \"pam_pwhash $version\"" '.nr HY 0' .nh '.ds AD l' '.ad l' '.SH NAME' "$name \\- $1"
    {
        for_a_terminal
        printf '\n# SEE ALSO\n\npwhash(1), pwhash.toml(5), pam_pwhash(8), nss_pwhash(8)\n\n' | sed "s/, $name(.)//"
        echo 'The files that this page names, such as install.md, are in /usr/share/doc/libpam-pwhash. Read them with zless.'
    } | lowdown -tman --out-no-smarty --parse-no-autolink --parse-no-metadata --parse-no-super
}

case $page in
    pwhash.1) pwhash manpage ;;
    pwhash.toml.5) from_markdown 'settings of pam_pwhash and pwhash' < docs/settings.md ;;
    nss_pwhash.8) from_markdown 'make the users of a pam_pwhash store real accounts' < docs/accounts.md ;;
    pam_pwhash.8)
        # The module's arguments are the first two tables of the settings.
        {
            sed '/^## Verdicts/,$d' docs/module.md
            sed -n '/^## Store settings/,/^## .hash/{/^## .hash/d; s/^##/###/; p}' docs/settings.md
            sed -n '/^## Verdicts/,$p' docs/module.md
        } | from_markdown 'PAM module that logs users in with the password hashes in a file or database' ;;
    *) echo "usage: tools/man.sh pwhash.1|pwhash.toml.5|pam_pwhash.8|nss_pwhash.8" >&2; exit 2 ;;
esac
