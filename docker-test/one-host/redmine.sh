# shellcheck shell=bash
# One `pwhash init` of Redmine's directory, and then sshd gives the verdicts that Redmine's login page gives.
# shellcheck source=docker-test/apps/redmine.sh
. /test/apps/redmine.sh
# shellcheck source=docker-test/apps/verdicts.sh
. /test/apps/verdicts.sh

prepare_machine
quietly redmine '%w[ann Dana leaver keeper coded ciphered pairing moved].each { |login| add(login) }
    add("boss", admin: true); add("fresh", must_change_passwd: true); add("waiting", status: User::STATUS_REGISTERED)
    group("dev").users << user("admin"); group("dev").users.delete(add("outsider"))
    group("vault").update!(twofa_required: true); group("vault").users << user("keeper")
    enrol(user("coded")); Redmine::Twofa::Totp.new(user("pairing")).init_pairing!
    Redmine::Configuration.with("database_cipher_key" => "key") { enrol(user("ciphered")) }'
holds "init sets the machine up from Redmine's directory" pwhash init /usr/share/redmine --group dev --yes
await browse /login -f

factor='has a second factor'
change='password in its application'
all_admit "a member of the group" ann
all_admit "a name with a capital" Dana
all_admit "an administrator" boss
all_refuse "a wrong password" 'wrong password' ann guess
all_refuse "the default administrator's password" "$change" admin admin
all_refuse "a user who must change their password" "$change" fresh
all_refuse "a user who is not yet activated" 'disabled|[Ii]nvalid user' waiting
only_we_refuse "a user outside the group" '[Ii]nvalid user' outsider

code=$(oathtool --totp -b "$(redmine 'user("coded").twofa_totp_key')")
all_refuse "an enrolled user with no code" 'one-time code' coded
all_admit "her with Redmine's code" coded coded-secret "$code"
all_refuse "that code again" 'one-time code' coded coded-secret "$code"
all_admit "a user who never confirmed their seed" pairing
all_refuse "a user whose seed is encrypted, with no code" "$factor" ciphered
all_refuse "a user whose group requires a second factor" "$factor" keeper

quietly redmine 'Setting.twofa = "3"'
all_refuse "an administrator when those need a second factor" "$factor" boss
all_admit "another user then" ann
quietly redmine 'Setting.twofa = "2"'
all_refuse "her when everyone needs one" "$factor" ann

quietly redmine 'Setting.twofa = "1"; Setting.password_max_age = 30; user("Dana").update_column(:passwd_changed_on, 31.days.ago)
    user("leaver").lock!; user("ann").update!(password: "another-secret")
    user("moved").update_column(:auth_source_id, AuthSource.create!(name: "directory").id)'
all_refuse "a password that is too old" "$change" Dana
all_refuse "a user who has just been locked" 'disabled|has expired' leaver
all_refuse "the old password of a user who has moved to a directory" 'not in the store|removed|no longer' moved
all_refuse "a password that was changed in Redmine" 'wrong password' ann
all_admit "the new one" ann another-secret
quietly redmine 'user("boss").update!(login: "chief")'
prints "a renamed user keeps their account" '\(boss\)' ssh_as boss id
