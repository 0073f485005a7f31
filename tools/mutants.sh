#!/bin/bash
# Usage: mutants.sh [REGEX]
# Mutation testing: breaks the code that decides a login, one small change at a time, and prints
# whether a test noticed. REGEX selects mutants by name; each name starts with the path of its file.
# cargo-mutants only lists the changes, because the tests load the built module, which it would not rebuild.
# The work is done on a copy of the tree, in MUTANTS_DIR or target/mutants.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/prepare.sh tools/packages.txt patch
tools/pwquality.sh
if ! cargo mutants --version &> /dev/null; then
    echo "This needs cargo-mutants. Run: cargo install --locked cargo-mutants" >&2
    exit 1
fi

# A file, the products that it is tested in, filters for unit tests or -, and filters for tests/suite.
# Commas separate the products and the unit filters. The most important files come first.
plan() {
    local module=libpam_pwhash.so
    cat <<END
src/login/stages/auth.rs      $module - verdicts:: codes:: rehash:: cache:: a_second_factor_refuses there_a_rehash in_a_flat_file_too
src/pam/stages.rs             $module - verdicts:: logging:: passwd:: an_earlier_modules_password the_owner_cannot_trace a_panic_is_caught
src/totp/state.rs             pwhash-worker state:: codes::
src/worker/rights.rs          pwhash-worker - worker::rights:: worker::paths::
src/service/cache.rs          pwhash cache:: cache::
src/login/restriction.rs      $module - dovecots_limits an_address_limit pure_ftpds_limits
src/accounts/rules.rs         pwhash - accounts::grants:: accounts::sync:: accounts::ranges:: accounts::homes::
src/accounts/homes.rs         pwhash - accounts::homes:: accounts::grants:: accounts::life:: accounts::sources::
src/accounts/conflicts.rs     pwhash - accounts::rivals:: accounts::ids:: accounts::ranges:: accounts::homes::
src/service/connection.rs     pwhash - service:: cache:: codes:: offline::the_sample
src/cli/commands/keys.rs      pwhash - keys::
src/accounts/authorized_key.rs pwhash - keys::
src/service/offline.rs        pwhash - offline:: service::a_new_hash
src/login/budget.rs           $module budget:: budget::
src/totp/seed.rs              pwhash-worker seed::,state:: codes::
src/store/code.rs             pwhash-worker seed:: codes::
src/totp/tally.rs             pwhash-worker,pwhash - codes:: a_wait_after_wrong_codes
src/login/stages/account.rs   $module - verdicts:: accounts::verdicts:: apps::gitea
src/login/stages/password.rs  $module - passwd:: apps::gitea
src/login/decide.rs           $module,pwhash - verdicts:: passwd:: service::a_user_may service::only cache::
src/login/local.rs            $module - verdicts:: accounts::sources:: logging::
src/login/new_hash.rs         $module,pwhash - owners::hashes:: rehash:: passwd:: users::a_new_user
src/hash/hash.rs              $module tests:: verdicts:: rehash::
src/hash/base/password.rs     $module tests:: verdicts::
END
}
# These take long, or measure time.
slow=(--skip thirty_seconds --skip forty_logins --skip cost_a_hash --skip keeps_closing --skip mariadb)

copy=$(realpath -m "${MUTANTS_DIR:-target/mutants}")
mkdir -p "$copy/built/release"
# Only changed files are copied, and they get a new time, so cargo rebuilds exactly those.
git ls-files --cached --others --exclude-standard | while read -r file; do
    if [ -f "$file" ] && ! cmp -s "$file" "$copy/$file"; then install -D "$file" "$copy/$file"; fi
done
cp target/release/pam_pwquality.so "$copy/built/release"
cd "$copy"
printf '%s\n' '[profile.release]' 'lto = "off"' 'codegen-units = 64' 'incremental = true' '[profile.release.package]' \
    {pam-pwhash,pwhash,pwhash-{accounts,login,service,tests,totp,worker}}'.opt-level = 0' >> .cargo/config.toml

# The suite runs from built/release, where only the products under test hold a mutant.
products=(lib{pam,nss}_pwhash.so pwhash pwhash-worker{,-db} pam-{driver,try} nss-probe)
cargo build --release --locked
cp "$(cargo test --release --test suite --no-run --message-format json | jq -r 'select(.target.name == "suite").executable // empty')" built/release/suite
mkdir -p clean
cp "${products[@]/#/target/release/}" clean
cp clean/* built/release

passes() { timeout 120 tools/as-root.sh built/release/suite --exact "$1" &> /dev/null; }

# Sets `result`. The test that fails moves to the front, as it is likely to catch the next mutant too.
judge() {
    local target=() product index
    for product in "${tested[@]}"; do
        if [[ $product = *.so ]]; then target+=(--lib); else target+=(--bin "$product"); fi
    done
    if [ "$unit" != - ]; then
        result=unviable && cargo test --release --lib --no-run &> /dev/null || return 0
        result="caught (unit tests)" && timeout 120 cargo test --release --lib -- "${units[@]}" &> /dev/null || return 0
    fi
    result=unviable && cargo build --release "${target[@]}" &> /dev/null || return 0
    cp --remove-destination "${tested[@]/#/target/release/}" built/release
    for index in "${!tests[@]}"; do
        # Twice, so that a busy machine's missed deadline is not counted.
        passes "${tests[index]}" || passes "${tests[index]}" || {
            result="caught (${tests[index]})"
            tests=("${tests[index]}" "${tests[@]:0:index}" "${tests[@]:index+1}")
            return
        }
    done
    result=MISSED
}

missed=0
while read -r -u 3 file names unit filters; do
    IFS=, read -ra tested <<< "$names"
    IFS=, read -ra units <<< "$unit"
    package=$(sed -n '0,/^name = /s/^name = "\(.*\)"/\1/p' "$(cut -d/ -f1,2 <<< "$file")/Cargo.toml")
    list=(cargo mutants --package "$package" --list --json --file "$file")
    # Older versions give the diff only on request, and give no name.
    { "${list[@]}" --diff 2> /dev/null || "${list[@]}"; } |
        jq -c --arg re "${1-}" '.[] | .name //= "\(.file):\(.span.start.line):\(.span.start.column): \(.function.function_name // "constant") with \(.replacement)"
            | select(.name | test($re))' > selected
    [ -s selected ] || continue
    # shellcheck disable=SC2086 # the filters are separate words
    mapfile -t tests < <(built/release/suite --list "${slow[@]}" decisions:: $filters | sed -n 's/: test$//p')
    judge
    [ "$result" = MISSED ] || { echo "The tests of $file fail with no mutant: $result" >&2 && exit 1; }
    cp "$file" original
    while read -r -u 4 mutant; do
        jq -r .diff <<< "$mutant" | patch -s "$file"
        judge
        cp original "$file"
        [ "$result" != MISSED ] || missed=1
        echo "$(jq -r .name <<< "$mutant"): $result"
    done 4< selected
    cp --remove-destination "${tested[@]/#/clean/}" built/release
done 3< <(plan)
exit $missed
