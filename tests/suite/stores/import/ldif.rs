//! The restrictions in a directory's export. docker-test puts OpenLDAP's to a real slapd.

use pwhash_tests::Host;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::day;

use super::Fate::{self, *};
use super::{import, imported, judge};

const AGED: Fate = Expired("password too old");
const ENDED: Fate = Expired("account expired");

/// Judges users with these further lines, in a file that also holds `others`.
fn directory(others: &str, flags: &[&str], users: &[(&str, &str, Fate)]) -> String {
    let mut text = String::new();
    for (name, lines, _) in users {
        text += &format!(
            "dn: uid={name},dc=a\nuid: {name}\nentryUUID: 1\nuserPassword: pw-test-1\n{lines}\n\n"
        );
    }
    let stamp = |offset| format!("{}000000Z", day(offset).replace('-', ""));
    let text = (text + others).replace("YESTERDAY", &stamp(-1)).replace("LONG_AGO", &stamp(-200));
    let fates: Vec<_> = users.iter().map(|(name, _, fate)| (*name, *fate)).collect();
    judge("dump", &text, flags, &fates).1
}

#[test]
fn under_a_password_policy_only_the_user_whom_slapd_admits_logs_in() {
    let fates = [
        ("ok", Admitted),
        ("locked", Disabled("pwdAccountLockedTime")),
        ("ended", ENDED),
        ("early", Disabled("2099-01-01")),
        ("aged", AGED),
    ];
    judge("dump", include_str!("../../../cases/ldap-ppolicy.ldif"), &[], &fates);
}

#[test]
fn a_damaged_first_line_does_not_make_ldif_a_flat_file() {
    let text = "SASL/EXTERNAL authentication started\ndn: uid=a\nuid: a\n";
    import(&Host::new(), "dump.ldif", text, &["--partial"]).fails(2, "dump.ldif:1: not LDIF");
}

#[test]
fn a_search_without_operational_attributes_is_not_imported_unless_its_hidden_locks_are_waived() {
    const WARNING: &str = "a search without `'*' +` hides locks";
    let search = include_str!("../../../cases/ldapsearch-plain.ldif");
    assert!(import(&Host::new(), "dump", search, &[]).fails(1, "").stdout.contains(WARNING));
    let (host, report) = judge("dump", search, &["--waive=hidden-locks"], &[]);
    assert!(report.contains(WARNING), "{report}");
    assert!(!directory("", &[], &[("ann", "", Admitted)]).contains(WARNING));
    import(&host, "dump", "dn: uid=a\n\nresult: 4 Size limit exceeded\n", &[]).fails(2, "'*' +");
    import(&host, "dump", "dn: uid=a\nuid: a\n\nnsAccountLock: true\n", &[])
        .fails(2, "dump:4: an entry must start");
}

const POLICIES: &str = "\
dn: cn=strict,dc=a\nobjectClass: pwdPolicy\npwdLockout: TRUE\npwdMaxAge: 7776000\npwdMustChange: TRUE\n
dn: cn=mild,dc=a\nobjectClass: pwdPolicy\npwdLockout: TRUE\npwdLockoutDuration: 604800\npwdMaxAge: 7776000\npwdGraceAuthNLimit: 1\n
dn: cn=idle,dc=a\nobjectClass: pwdPolicy\npwdLockout: TRUE\npwdMaxIdle: 2592000\n";

#[test]
fn each_user_is_under_their_own_policy_or_the_default() {
    directory(
        POLICIES,
        &["--default-policy", "CN=Mild, DC=a"],
        &[
            ("freed", "pwdAccountLockedTime: LONG_AGO", Admitted),
            ("held", "pwdAccountLockedTime: YESTERDAY", Disabled("until")),
            ("delayed", "pwdAccountTmpLockoutEnd: 20990101000000Z", Disabled("until 2099")),
            ("grace", "pwdChangedTime: LONG_AGO", MustChange),
            ("spent", "pwdChangedTime: LONG_AGO\npwdGraceUseTime: YESTERDAY", AGED),
            (
                "both",
                "pwdChangedTime: LONG_AGO\npwdGraceUseTime: YESTERDAY\nshadowLastChange: 0",
                AGED,
            ),
            (
                "shadow",
                "pwdChangedTime: YESTERDAY\nshadowLastChange: 100\nshadowMax: 99999",
                Admitted,
            ),
            ("unheeded", "pwdReset: TRUE", Admitted),
            (
                "reset",
                "pwdPolicySubentry: cn=strict,dc=a\npwdReset: TRUE\npwdChangedTime: LONG_AGO",
                MustChange,
            ),
            (
                "kept",
                "pwdPolicySubentry: cn=strict,dc=a\npwdAccountLockedTime: LONG_AGO",
                Disabled("locked out"),
            ),
            (
                "idle",
                "pwdPolicySubentry: cn=idle,dc=a\npwdLastSuccess: LONG_AGO",
                Disabled("pwdMaxIdle"),
            ),
            ("alias", "objectClass: alias", Disabled("alias")),
        ],
    );
    let report = directory(
        POLICIES,
        &[],
        &[("ann", "pwdAccountLockedTime: LONG_AGO", Disabled("locked out"))],
    );
    assert!(report.contains("1 added"), "{report}");
    let config = format!(
        "{POLICIES}\ndn: olcOverlay={{0}}ppolicy,cn=config\nobjectClass: olcPPolicyConfig\nolcPPolicyDefault: cn=mild,dc=a\n"
    );
    directory(&config, &[], &[("ann", "pwdAccountLockedTime: LONG_AGO", Admitted)]);
}

#[test]
fn an_account_expires_when_it_would_have_been_idle_too_long_unless_that_is_waived() {
    let text = format!(
        "dn: uid=a\nuid: a\nentryUUID: 1\npwdPolicySubentry: cn=idle,dc=a\npwdLastSuccess: {}0030+0100\n\n{POLICIES}",
        day(0).replace('-', "")
    );
    assert_eq!(imported(&judge("dump", &text, &[], &[]).0)[0]["expires"], day(29));
    assert!(
        imported(&judge("dump", &text, &["--waive", "inactivity"], &[]).0)[0]["expires"].is_null()
    );
}

#[test]
fn a_user_whose_policy_is_not_in_the_file_is_not_taken() {
    for (lines, cause) in [
        ("pwdChangedTime: 20200101000000Z", "--default-policy none"),
        ("pwdChangedTime: 20200101000000Z\npwdPolicySubentry: cn=p", "`pwdPolicySubentry` names"),
        ("acctPolicySubentry: cn=p", "`acctPolicySubentry` names"),
        ("pwdStartTime: tomorrow", "`pwdStartTime` is not a time"),
    ] {
        let ran = import(&Host::new(), "dump", &format!("dn: uid=a\nuid: a\n{lines}\n"), &[])
            .fails(1, "");
        assert!(ran.stdout.contains(cause), "{ran:?}");
    }
    directory("", &["--default-policy", "none"], &[("ann", "pwdChangedTime: LONG_AGO", Admitted)]);
    import(&Host::new(), "dump", POLICIES, &["--default-policy", "cn=typo"])
        .fails(2, "does not match any pwdPolicy entry");
}

#[test]
fn of_a_389_export_only_the_user_whom_it_admits_logs_in() {
    let fates = [
        ("role", Disabled("role")),
        ("retry", Disabled("accountUnlockTime")),
        ("expired", AGED),
        ("left", Admitted),
        ("gone", LeftOut),
    ];
    let (host, _) = judge("dump", include_str!("../../../cases/ds389.ldif"), &[], &fates);
    assert!(imported(&host).as_array().unwrap().iter().all(|user| user["groups"].is_null()));
}

#[test]
fn what_389_computes_for_an_entry_counts() {
    let others = "\
dn: cn=temps,dc=a\nnsRoleFilter: (&(title=temp*)(!(l=hq)))\n
dn: cn=late,dc=a\nnsRoleFilter: (&(title=new)(employeeNumber>=5))\n
dn: cn=barred,dc=a\nobjectClass: nsNestedRoleDefinition\nnsRoleDN: cn=temps,dc=a\nnsRoleDN: cn=late,dc=a\n
dn: cn=lock,dc=a\ncosAttribute: nsAccountLock operational\ncosSpecifier: nsRole\ncosTemplateDn: cn=t,dc=a\n
dn: cn=cn\\3Dbarred\\2Cdc\\3Da,cn=t,dc=a\nobjectClass: cosTemplate\nnsAccountLock: true\n
dn: cn=limit,dc=a\ncosAttribute: acctPolicySubentry default operational-default\ncosTemplateDn: cn=u,dc=a\n
dn: cn=u,dc=a\nobjectClass: cosTemplate\nacctPolicySubentry: cn=month,dc=a\n
dn: cn=month,dc=a\naccountInactivityLimit: 2592000\n
dn: cn=grace,dc=a\nobjectClass: passwordPolicy\npasswordGraceLimit: 2\npasswordMaxAge: 30d\n";
    directory(
        others,
        &[],
        &[
            ("temp", "title: Temporary", Disabled("through a role")),
            ("hq", "title: Temporary\nl: HQ\nlastLoginTime: YESTERDAY", Admitted),
            ("unsure", "title: new", Disabled("nsRoleFilter")),
            ("idle", "lastLoginTime: LONG_AGO", Disabled("accountInactivityLimit")),
            ("freed", "passwordRetryCount: 3\naccountUnlockTime: YESTERDAY", Admitted),
            ("unlocked", "nsAccountLock;vdcsn-1;deleted: true", Admitted),
            ("reset", "passwordExpirationTime: 19700101000000Z", MustChange),
            (
                "grace",
                "passwordExpirationTime: YESTERDAY\npwdPolicySubentry: cn=grace,dc=a",
                MustChange,
            ),
            ("once", "pwdTPRReset: TRUE", Disabled("temporary")),
            ("twin", "nsds5ReplConflict: namingConflict uid=twin,dc=a", LeftOut),
        ],
    );
}

#[test]
fn the_attributes_of_samba_and_active_directory_count() {
    let hours = "sambaLogonHours: 00FF";
    directory(
        "dn: dc=a\nmaxPwdAge: -36288000000000\n",
        &[],
        &[
            (
                "fine",
                "sambaAcctFlags: [U ]\nsambaKickoffTime: 2147483647\nsambaLogonHours: FFFF\naccountExpires: 0\nlogonHours:: ////",
                Admitted,
            ),
            ("off", "sambaAcctFlags: [DU ]", Disabled("sambaAcctFlags")),
            ("kicked", "sambaKickoffTime: 1577836800", ENDED),
            ("new", "sambaPwdLastSet: 0", MustChange),
            ("hours", hours, Disabled("--waive logon-limits")),
            ("desk", "userWorkstations: PC1", Disabled("machines")),
            ("bit", "userAccountControl: 514", Disabled("userAccountControl")),
            ("ended", "accountExpires: 132223104000000000", Expired("2020-01-01")),
            ("out", "lockoutTime: 132223104000000000", Disabled("lockoutTime")),
            ("aged", "pwdLastSet: 132223104000000000", MustChange),
            ("ageless", "pwdLastSet: 132223104000000000\nuserAccountControl: 66048", Admitted),
            ("deleted", "isDeleted: TRUE", LeftOut),
        ],
    );
    directory("", &["--waive", "logon-limits"], &[("hours", hours, Admitted)]);
}

#[test]
fn a_password_alone_is_not_enough_where_the_directory_demands_more() {
    directory(
        "",
        &[],
        &[
            ("token", "oathTOTPToken: cn=t", SecondFactor),
            ("card", "userAccountControl: 262656", SecondFactor),
        ],
    );
}

#[test]
fn a_value_with_no_tag_is_the_password_unless_it_is_a_bare_lock_or_hash() {
    let values = [
        ("!bang", SUCCESS),
        ("*star", SUCCESS),
        ("$5 note", SUCCESS),
        ("{open", SUCCESS),
        ("*", AUTH_ERR),
        ("!{SHA}x", AUTH_ERR),
        ("HASH", AUTH_ERR),
    ];
    let entries = (0..).zip(values).map(|(n, (value, _))| {
        format!("dn: uid=u{n}\nuid: u{n}\nentryUUID: 1\nuserPassword: {value}\n\n")
    });
    let (host, _) = judge("dump", &entries.collect::<String>(), &[], &[("u6", Disabled("no tag"))]);
    for (n, (value, code)) in (0..).zip(values) {
        host.auth("", format!("u{n}"), value).expect(code, "");
    }
}
