//! The settings of a realm that decide who logs in.

use serde_json::Value as Json;

use super::flow::{self, Obstacle};
use super::object::{Object, flag, list};

/// Keycloak's value for a `forceExpiredPasswordChange` that gives none.
const DEFAULT_MAX_DAYS: u32 = 365;

pub(super) struct Realm {
    /// `None` in a file that holds only users.
    pub(super) enabled: Option<bool>,
    pub(super) verifies_email: bool,
    pub(super) locks_out: bool,
    pub(super) max_days: Option<u32>,
    pub(super) obstacle: Option<Obstacle>,
    /// Required actions that are switched off, so that Keycloak skips them.
    pub(super) ignored_actions: Vec<String>,
    /// Keycloak makes a user who lacks one of these fill in a form before logging in.
    pub(super) required_attributes: Vec<String>,
}

impl Realm {
    pub(super) fn read(realm: &Object) -> Result<Realm, String> {
        let setting = |key| flag(&realm.get(key)?, key);
        let (mut ignored_actions, mut required_attributes) = (Vec::new(), Vec::new());
        for action in list(&realm.get("requiredActions")?, "requiredActions")? {
            let alias = action["alias"].as_str().unwrap_or_default();
            if flag(&action["enabled"], "enabled")? == Some(false) {
                ignored_actions.push(alias.to_owned());
            } else if alias == "VERIFY_PROFILE" {
                required_attributes = profile(&realm.get("components")?)?;
            }
        }
        let (flows, browser) = (realm.get("authenticationFlows")?, realm.get("browserFlow")?);
        let requires_code = list(&realm.get("requiredCredentials")?, "requiredCredentials")?
            .iter()
            .any(|kind| matches!(kind.as_str(), Some("totp" | "hotp" | "otp")));
        let flows = list(&flows, "authenticationFlows")?;
        let obstacle = match browser.as_str().unwrap_or("browser") {
            _ if requires_code => Some(Obstacle::Factor),
            // Keycloak adds its own flow, which asks only those who have enrolled a factor.
            "browser" if !flows.iter().any(|flow| flow["alias"] == "browser") => None,
            alias => flow::obstacle(flows, alias),
        };
        Ok(Realm {
            enabled: setting("enabled")?,
            verifies_email: setting("verifyEmail")? == Some(true),
            locks_out: setting("bruteForceProtected")? == Some(true),
            max_days: max_days(&realm.get("passwordPolicy")?)?,
            obstacle,
            ignored_actions,
            required_attributes,
        })
    }
}

/// The policy looks like `length(8) and forceExpiredPasswordChange(90)`.
fn max_days(policy: &Json) -> Result<Option<u32>, String> {
    const UNCLEAR: &str = "`passwordPolicy` gives no number of days for forceExpiredPasswordChange";
    let text = if policy.is_null() { "" } else { policy.as_str().ok_or(UNCLEAR)? };
    let mut rules = text.rsplit(" and ").map(str::trim);
    let Some(rule) = rules.find_map(|rule| rule.strip_prefix("forceExpiredPasswordChange")) else {
        return Ok(None);
    };
    match rule.trim_matches(['(', ')', ' ']) {
        "" => Ok(Some(DEFAULT_MAX_DAYS)),
        "-1" => Ok(None),
        days => Ok(Some(days.parse().map_err(|_| UNCLEAR)?)),
    }
}

/// The attributes that the user profile requires of every user.
fn profile(components: &Json) -> Result<Vec<String>, String> {
    let provider = &components["org.keycloak.userprofile.UserProfileProvider"][0];
    let Some(text) = provider["config"]["kc.user.profile.config"][0].as_str() else {
        return Ok(["email", "firstName", "lastName"].map(str::to_owned).into());
    };
    let profile: Json =
        serde_json::from_str(text).map_err(|_| "`kc.user.profile.config` is not JSON")?;
    let mut names = Vec::new();
    for attribute in list(&profile["attributes"], "attributes")? {
        let required = &attribute["required"];
        let roles = list(&required["roles"], "roles")?;
        if required.is_object()
            && (roles.is_empty() || roles.iter().any(|role| role == "user"))
            && list(&required["scopes"], "scopes")?.is_empty()
        {
            names.extend(attribute["name"].as_str().map(str::to_owned));
        }
    }
    Ok(names)
}
