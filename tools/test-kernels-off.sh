#!/bin/bash
# Tests the hashes of KERNELS=off: every vector, and what a hash may not do to the calling program.
# It builds only the two crates that differ, and leaves target/release as it is.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "$1" >&2 && exit 1; }
cargo_test() { cargo test --profile tests --locked --lib -p pwhash-core -p pwhash-kernels --features pwhash-core/kernels-off "$@"; }

# The modules of src/kernels that have code in a file, other than those which KERNELS=off keeps.
own_kernels() {
    nm --demangle "$1" | { grep -oP 'pwhash_kernels::\K\w+(?=::\w)' || true; } |
        sed -E '/^(allowance|argon2_costs|bcrypt_key|cpu|error|memory|off|scrypt)$/d' | sort -u | xargs
}

cargo_test -- tests::vectors::every_vector_accepts tests::host tests::oracles
tested=$(cargo_test --no-run --message-format json | jq -r 'select(.target.name == "pwhash_core") | .executable // empty')
found=$(own_kernels "$tested")
[ -z "$found" ] || fail "With KERNELS=off, pwhash-core still has these kernels: $found"

# The default module shows that this search finds kernels where there are some.
found=$(own_kernels target/release/libpam_pwhash.so)
if [ -n "$found" ]; then holds=on; else holds=off; fi
[ $holds = "${KERNELS:-on}" ] || fail "The module should have KERNELS=${KERNELS:-on}, but its kernels are: ${found:-none}"
[ $holds = "$(tools/built-kernels.sh)" ] || fail "The module and the command do not both say that they have KERNELS=$holds."
