//! What makes 389-ds refuse a bind: locks, its password policy, and its account policy plugin.

use std::collections::{HashMap, HashSet};

use super::dn::Dn;
use super::entry::Entry;
use super::roles::Roles;
use crate::standing::{SECONDS_A_DAY, Standing, whole_days};

pub(super) const ATTRIBUTES: &str = "accountUnlockTime acctPolicySubentry lastLoginTime \
    nsAccountLock nsRole nsRoleDN passwordExpirationTime passwordGraceUserTime passwordRetryCount \
    pwdTPRReset";
/// The server's own `passwordMaxAge`.
const DEFAULT_MAX_DAYS: u32 = 100;
/// The `passwordExpirationTime` of a password that does not expire.
const END_OF_TIME: i64 = i32::MAX as i64;

#[derive(Default)]
pub(super) struct Rules {
    roles: Roles,
    /// Password policies and account policies.
    policies: HashMap<Dn, Entry>,
    /// The server's settings and those of the plugin, if dse.ldif was put into the file.
    server: Option<Entry>,
    plugin: Option<Entry>,
}

impl Rules {
    pub(super) fn note(&mut self, entry: Entry) {
        self.roles.note(&entry);
        if entry.dn == Dn::new("cn=config,cn=Account Policy Plugin,cn=plugins,cn=config") {
            self.plugin = Some(entry);
        } else if entry.is_a("nsslapdConfig") {
            self.server = Some(entry);
        } else if entry.is_a("passwordPolicy")
            || entry.is_a("accountPolicy") && !entry.has("uid")
            || entry.has("accountInactivityLimit")
        {
            self.policies.insert(entry.dn.clone(), entry);
        }
    }

    /// Whether the user names a password policy of 389-ds.
    pub(super) fn governs(&self, user: &Entry) -> bool {
        user.texts("pwdPolicySubentry").any(|dn| self.policies.contains_key(&Dn::new(dn)))
    }

    pub(super) fn restrict(&self, user: &Entry, standing: &mut Standing) -> Result<(), String> {
        let roles = self.roles.of(user, true);
        if user.is_true("nsAccountLock")? {
            standing.disable("locked (`nsAccountLock`)");
        } else if self.inherits_lock(user, &roles) {
            standing.disable(if self.inherits_lock(user, &self.roles.of(user, false)) {
                "locked through a role or a class of service"
            } else {
                "may be in a locked role, whose `nsRoleFilter` only the server can evaluate"
            });
        }
        // The lockout threshold is a server setting. The server sets the unlock time when it is reached.
        if user.positive("passwordRetryCount")?.is_some() {
            match user.time("accountUnlockTime")? {
                Some(0) => standing.disable("locked out (`accountUnlockTime`)"),
                Some(end) => standing.lock_until(end, "accountUnlockTime"),
                None => {}
            }
        }
        if user.is_true("pwdTPRReset")? {
            standing
                .disable("the limits of a temporary password cannot be enforced (`pwdTPRReset`)");
        }
        let named = |attribute| -> Vec<Option<&Entry>> {
            let dns = user.texts(attribute).chain(self.roles.inherited(user, &roles, attribute));
            dns.map(|dn| self.policies.get(&Dn::new(dn))).collect()
        };
        let mut policies = named("pwdPolicySubentry");
        if policies.is_empty() {
            policies.push(self.server.as_ref());
        }
        for policy in policies {
            age(user, policy.unwrap_or(&Entry::default()), standing)?;
        }
        self.limit_inactivity(user, named("acctPolicySubentry"), standing)
    }

    fn inherits_lock(&self, user: &Entry, roles: &HashSet<Dn>) -> bool {
        // The server's tools lock by these two roles, whose definitions a search does not show.
        roles.iter().any(|role| matches!(role.leaf(), "nsdisabledrole" | "nsmanageddisabledrole"))
            || (self.roles.inherited(user, roles, "nsAccountLock").iter())
                .any(|value| value.eq_ignore_ascii_case("true"))
    }

    fn limit_inactivity(
        &self,
        user: &Entry,
        named: Vec<Option<&Entry>>,
        standing: &mut Standing,
    ) -> Result<(), String> {
        let unset = Entry::default();
        let plugin = self.plugin.as_ref().unwrap_or(&unset);
        let setting = |name, default| plugin.texts(name).next().unwrap_or(default);
        let mut policies = named;
        if policies.is_empty() {
            if self.plugin.is_none() && user.has("lastLoginTime") {
                standing.warn(
                    "the file does not show whether the server locks inactive accounts; append dse.ldif to the file",
                );
            }
            policies.push(Some(plugin));
        }
        let rule = setting("limitAttrName", "accountInactivityLimit");
        for policy in policies {
            let Some(policy) = policy else {
                if standing.record.disabled {
                    continue;
                }
                return Err(
                    "the policy that `acctPolicySubentry` names is not in the file; export with `db2ldif`".into(),
                );
            };
            let Some(span) = policy.number(rule)?.filter(|span| *span >= 0) else {
                continue;
            };
            let last = user.time(setting("stateAttrName", "lastLoginTime"))?;
            let other = user.time(setting("altStateAttrName", "createTimestamp"))?;
            let since = match plugin.is_true("checkAllStateAttrs")? {
                true => last.into_iter().chain(other).min(),
                false => last.or(other),
            };
            if let Some(since) = since {
                standing.idle_at(since.saturating_add(span), "accountInactivityLimit");
            }
        }
        Ok(())
    }
}

fn age(user: &Entry, policy: &Entry, standing: &mut Standing) -> Result<(), String> {
    match user.time("passwordExpirationTime")? {
        // These two times stand for "reset by an administrator" and "used once since".
        Some(0) => standing.record.must_change = true,
        None | Some(1 | END_OF_TIME) => {}
        Some(_) if policy.flag("passwordExp")? == Some(false) => {}
        Some(end) => {
            let max_age = policy.single("passwordMaxAge", "not a duration", span)?;
            let has_grace =
                policy.positive("passwordGraceLimit")? > user.positive("passwordGraceUserTime")?;
            let max_days = max_age.map_or(DEFAULT_MAX_DAYS, whole_days);
            standing.age_until(end, max_days, (!has_grace).then_some(0));
        }
    }
    Ok(())
}

/// Seconds, or a number with the letter of its unit.
fn span(text: &str) -> Option<i64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = match text[digits.len()..].to_ascii_lowercase().as_str() {
        "" | "s" => 1,
        "m" => 60,
        "h" => 3600,
        "d" => SECONDS_A_DAY,
        "w" => 7 * SECONDS_A_DAY,
        _ => return None,
    };
    digits.parse::<i64>().ok()?.checked_mul(unit)
}
