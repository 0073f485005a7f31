#!/bin/bash
# Prints the roff of one man page: pwhash.1, pwhash.toml.5, pam_pwhash.8 or nss_pwhash.8.
set -euo pipefail
cd "$(dirname "$0")/.."
cat "docs/man/${1:?usage: tools/man.sh PAGE}"
