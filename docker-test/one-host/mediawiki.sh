# shellcheck shell=bash
# One `pwhash init` of MediaWiki's directory, and then sshd gives the verdicts that MediaWiki's login gives.
# shellcheck disable=SC2016 # the variables are PHP's
# shellcheck source=docker-test/apps/mediawiki.sh
. /test/apps/mediawiki.sh
# shellcheck source=docker-test/apps/verdicts.sh
. /test/apps/verdicts.sh

# configure LINE
configure() { echo "$1" >> "$config" && quietly pwhash sync; }

prepare_machine
quietly mediawiki 'foreach (["Ann", "Bob baker", "Banned", "Forgiven", "Partial", "Stale", "Coded", "Importer"] as $name) add($name);
    add("Salted", "B"); add("Layered", "pbkdf2-legacyB"); add("Blowfish", "bcrypt"); add("Argon", "argon2");
    add("Visitor", "pbkdf2", "20200101000000");
    store("Stale", ["user_password_expires" => "20200101000000"]);'
holds "init sets the machine up from MediaWiki's directory" pwhash init "$wiki" --group dev --yes
await api action=query

all_admit "a member of the group" Ann
all_admit "a name with a blank" 'Bob baker'
for name in Salted Layered Blowfish Argon; do all_admit "the hash of $name" $name; done
all_refuse "a wrong password" 'wrong password' Ann guess
all_refuse "an expired password" 'password in its application' Stale
only_we_refuse "a user whose membership has expired" '[Ii]nvalid user' Visitor

shut_out='disabled|has expired'
quietly mediawiki 'block("Banned", "infinity"); block("Forgiven", "20200101000000"); block("Partial", "infinity", false);
    User::newSystemUser("Importer", ["steal" => true]);'
all_refuse "a user who has become a system user" 'not in the store|removed|no longer' Importer
only_we_refuse "a blocked user on a public wiki" "$shut_out" Banned
configure '$wgBlockDisablesLogin = true;'
all_refuse "that user on a private one" "$shut_out" Banned
all_refuse "a user with a partial block there" "$shut_out" Partial
all_admit "a user whose block has ended" Forgiven

seed=$(mediawiki 'enrol("Coded");')
# As if OATHAuth had been loaded after init.
account=$(sql "SELECT DISTINCT grantee FROM information_schema.column_privileges WHERE table_name = 'mw_oathauth_users'")
sql "REVOKE SELECT (id, module, data) ON mw_oathauth_users FROM $account"
all_refuse "an enrolled user with no code, while we may not read OATHAuth's table" 'has a second factor' Coded
grant=$({ pwhash check || true; } | grep -o 'GRANT SELECT [^;]*oathauth_users[^;]*;')
holds "check prints the GRANT that is missing" sql "$grant"
all_refuse "that user with it" 'one-time code' Coded
all_admit "her with MediaWiki's code" Coded Coded-secret "$(oathtool --totp -b "$seed")"
all_admit "a user who has not enrolled" Ann

configure '$wgOATHRequiredForGroups[] = "dev";'
only_we_refuse "her when she loses the group for that" 'requires a second factor' Ann
configure '$wgOATHRequiredForGroups = []; $wgAuthManagerConfig = ["preauth" => [], "secondaryauth" => [],
    "primaryauth" => [["class" => MediaWiki\Auth\TemporaryPasswordPrimaryAuthenticationProvider::class,
        "services" => ["DBLoadBalancer", "UserOptionsLookup"]]]];'
all_refuse "her when the wiki takes no local passwords" 'passwords_off' Ann
