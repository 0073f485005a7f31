//! The restrictions in a realm's export. The verdicts are from Keycloak's source.

use pwhash_tests::Host;
use serde_json::{Value, json};

use super::Fate::{self, *};
use super::{import, judge};

/// Judges enabled users with these further keys, in an enabled realm with these `settings`.
fn realm(mut settings: Value, flags: &[&str], users: &[(&str, Value, Fate)]) {
    let list = users.iter().map(|(name, keys, _)| {
        let mut user =
            json!({ "username": name, "enabled": true, "credentials": [{ "value": "pw-test-1" }] });
        user.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
        user
    });
    (settings["realm"], settings["enabled"], settings["users"]) =
        ("site".into(), true.into(), list.collect());
    let fates: Vec<_> = users.iter().map(|(name, _, fate)| (*name, *fate)).collect();
    judge("realm.json", &settings.to_string(), flags, &fates);
}

#[test]
fn unverified_users_are_disabled_and_an_aged_password_must_change() {
    let fates = [
        ("unverified", Disabled("not verified")),
        ("pending", Disabled("not verified")),
        ("aged", MustChange),
    ];
    judge("realm.json", include_str!("../../../cases/keycloak-unverified.json"), &[], &fates);
}

#[test]
fn a_disabled_realm_disables_its_users_even_from_a_file_of_their_own() {
    let off = include_str!("../../../cases/keycloak-realm-off.json");
    judge("realm.json", off, &[], &[("ann", Disabled("realm is disabled"))]);
    let host = Host::new();
    host.write("/run/test-realm.json", off);
    let users = r#"{"realm": "test", "users": [{"username": "bob", "enabled": true}]}"#;
    let report: Value =
        serde_json::from_str(&import(&host, "test-users-0.json", users, &["--json"]).ok()).unwrap();
    assert_eq!(
        report["taken_as_disabled"],
        json!([{ "user": "bob", "cause": "the realm is disabled" }])
    );
}

#[test]
fn of_two_lists_of_users_the_last_counts() {
    let twice = include_str!("../../../cases/keycloak-users-twice.json");
    let (_, report) = judge("realm.json", twice, &[], &[("ann", Admitted)]);
    assert!(report.contains("lacks the realm's settings"), "{report}");
    let text =
        twice.replace("[],", r#"[{"username": "old"}], "federatedUsers": [{"username": "far"}],"#);
    judge("realm.json", &text, &[], &[("ann", Admitted), ("old", LeftOut), ("far", LeftOut)]);
}

#[test]
fn actions_factors_lockouts_and_federation_count() {
    let action = |name| json!({ "requiredActions": [name] });
    let with = |kind| json!({ "credentials": [{ "value": "pw-test-1" }, { "type": kind }] });
    realm(
        json!({ "requiredActions": [{ "alias": "UPDATE_EMAIL", "enabled": false }] }),
        &[],
        &[
            ("terms", action("TERMS_AND_CONDITIONS"), Disabled("--waive actions")),
            ("ignored", action("UPDATE_EMAIL"), Admitted),
            ("enrol", action("CONFIGURE_TOTP"), SecondFactor),
            ("otp", with("otp"), SecondFactor),
            ("history", with("password-history"), Admitted),
            (
                "out",
                json!({ "enabled": false, "attributes": { "disabledReason": ["permanentLockout"] } }),
                Disabled("locked out"),
            ),
            ("linked", json!({ "federationLink": "1" }), Disabled("federationLink")),
        ],
    );
    realm(
        json!({}),
        &["--waive", "actions"],
        &[
            ("terms", action("TERMS_AND_CONDITIONS"), Admitted),
            ("sms", action("enrol-sms"), Disabled("pending")),
        ],
    );
    realm(
        json!({ "requiredActions": [{ "alias": "VERIFY_PROFILE", "enabled": true }] }),
        &[],
        &[
            (
                "whole",
                json!({ "email": "a@example.org", "firstName": "A", "lastName": "B" }),
                Admitted,
            ),
            ("bare", json!({}), Disabled("profile")),
        ],
    );
}

#[test]
fn the_browser_flow_must_let_a_password_through() {
    let step = |name, requirement| json!({ "authenticator": name, "requirement": requirement });
    let inner = |alias, requirement| json!({ "flowAlias": alias, "requirement": requirement });
    for (requirement, condition, flags, fate) in [
        ("CONDITIONAL", "conditional-user-configured", &[][..], Admitted),
        ("REQUIRED", "conditional-user-configured", &[], SecondFactor),
        ("CONDITIONAL", "conditional-user-role", &[], Disabled("--waive flow")),
        ("CONDITIONAL", "conditional-user-role", &["--waive", "flow"], Admitted),
    ] {
        let flows = json!([
            { "alias": "browser", "authenticationExecutions": [step("auth-cookie", "ALTERNATIVE"), inner("forms", "ALTERNATIVE")] },
            { "alias": "forms", "authenticationExecutions": [step("auth-username-password-form", "REQUIRED"), inner("code", requirement)] },
            { "alias": "code", "authenticationExecutions": [step(condition, "REQUIRED"), step("auth-otp-form", "REQUIRED")] },
        ]);
        realm(json!({ "authenticationFlows": flows }), flags, &[("ann", json!({}), fate)]);
    }
}
