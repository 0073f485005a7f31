//! What makes slapd refuse a bind: the entry's kind, and the overlays ppolicy and otp.

use std::collections::HashMap;

use super::dn::Dn;
use super::entry::Entry;
use crate::standing::{Ageing, Standing, day_of, whole_days};

pub(super) const ATTRIBUTES: &str = "pwdAccountLockedTime pwdAccountTmpLockoutEnd pwdChangedTime \
    pwdEndTime pwdGraceUseTime pwdLastSuccess pwdPolicySubentry pwdReset pwdStartTime";

/// The limits of a `pwdPolicy` entry. Durations are in seconds.
#[derive(Default)]
struct Policy {
    locks: bool,
    lock_span: Option<i64>,
    max_idle: Option<i64>,
    max_age: Option<i64>,
    grace_logins: i64,
    grace_span: Option<i64>,
    honours_reset: bool,
}

impl Policy {
    fn read(entry: &Entry) -> Result<Policy, String> {
        // slapd takes only 0 for "no limit": a negative limit is always exceeded.
        let limit = |name| entry.number(name).map(|span| span.filter(|span| *span != 0));
        Ok(Policy {
            locks: entry.is_true("pwdLockout")?,
            lock_span: entry.positive("pwdLockoutDuration")?,
            max_idle: limit("pwdMaxIdle")?,
            max_age: limit("pwdMaxAge")?,
            grace_logins: entry.number("pwdGraceAuthNLimit")?.unwrap_or(0),
            grace_span: limit("pwdGraceExpiry")?,
            honours_reset: entry.is_true("pwdMustChange")?,
        })
    }
}

#[derive(Default)]
pub(super) struct Policies {
    /// The place of each policy in `all`, which keeps the file's order.
    by_dn: HashMap<Dn, usize>,
    all: Vec<Result<Policy, String>>,
    /// For users who name none. It is a setting of the server, so an export seldom includes it.
    defaults: Option<Vec<Dn>>,
    /// Whether the server picks policies by rules, so that any may apply.
    has_rules: bool,
}

impl Policies {
    pub(super) fn note(&mut self, entry: &Entry) {
        if entry.is_a("pwdPolicy") {
            let at_line = |cause| format!("in the policy at line {}, {cause}", entry.line);
            self.by_dn.insert(entry.dn.clone(), self.all.len());
            self.all.push(Policy::read(entry).map_err(at_line));
        }
        if entry.is_a("olcPPolicyConfig") {
            let named = entry.texts("olcPPolicyDefault").map(Dn::new);
            self.defaults.get_or_insert_default().extend(named);
        }
        self.has_rules |= entry.is_a("olcPPolicyScopedRule") || entry.is_a("olcPPolicyRegexRule");
    }

    /// Applies `--default-policy`: a DN, or `none`. False if the file has no such policy.
    pub(super) fn set_default(&mut self, choice: &str) -> bool {
        let dn = (choice != "none").then(|| Dn::new(choice));
        let is_known = dn.as_ref().is_none_or(|dn| self.by_dn.contains_key(dn));
        (self.defaults, self.has_rules) = (Some(dn.into_iter().collect()), false);
        is_known
    }

    /// `is_389` tells that `pwdPolicySubentry` has been followed already, to a policy of 389-ds.
    pub(super) fn restrict(
        &self,
        user: &Entry,
        is_389: bool,
        standing: &mut Standing,
    ) -> Result<(), String> {
        restrict_by_entry(user, standing)?;
        let own = user.first("pwdPolicySubentry")?.filter(|_| !is_389).map(|dn| vec![Dn::new(dn)]);
        let named = own.as_ref().or(self.defaults.as_ref().filter(|_| !self.has_rules));
        let (policies, is_missing): (Vec<_>, _) = match named {
            Some(dns) => (
                dns.iter().filter_map(|dn| Some(&self.all[*self.by_dn.get(dn)?])).collect(),
                dns.iter().any(|dn| !self.by_dn.contains_key(dn)),
            ),
            None => (self.all.iter().collect(), self.all.is_empty()),
        };
        if named.is_none() && !is_missing {
            standing.warn(
                "the file does not say which password policy is the default, so every one in it is applied; name it with `--default-policy`",
            );
        }
        if policies.is_empty() || is_missing {
            // Under no known policy, every lock or reset marked in the user's own entry applies.
            let unknown = Policy { locks: true, honours_reset: true, ..Policy::default() };
            restrict_by_policy(user, &unknown, standing)?;
        }
        for policy in policies {
            restrict_by_policy(user, policy.as_ref()?, standing)?;
        }
        // A policy can only refuse more if it has a time to count from.
        if is_missing && user.has_any("pwdChangedTime pwdLastSuccess") && !standing.record.disabled
        {
            return Err(match own {
                Some(_) => "the policy that `pwdPolicySubentry` names is not in the file; export it too",
                None => "the file lacks the default password policy, which may refuse this user; export it too, or add `--default-policy none` if the server has none",
            }
            .into());
        }
        Ok(())
    }
}

fn restrict_by_entry(user: &Entry, standing: &mut Standing) -> Result<(), String> {
    for class in ["alias", "referral", "subentry"].into_iter().filter(|class| user.is_a(class)) {
        standing.disable(format!("an entry of the class `{class}` cannot log in"));
    }
    if user.has_any("oathTOTPToken oathHOTPToken") {
        standing.require_second_factor("the entry has a one-time password token");
    }
    if let Some(start) = user.time("pwdStartTime")?.filter(|start| *start > standing.now) {
        standing.disable(format!("not valid before {} (`pwdStartTime`)", day_of(start)));
    }
    if let Some(end) = user.time("pwdEndTime")? {
        standing.expire_at(end);
    }
    Ok(())
}

fn restrict_by_policy(
    user: &Entry,
    policy: &Policy,
    standing: &mut Standing,
) -> Result<(), String> {
    let (now, changed) = (standing.now, user.time("pwdChangedTime")?);
    match (user.time("pwdAccountLockedTime")?, policy.lock_span) {
        // 000001010000Z. It is meant as a lock even under a policy that forgot `pwdLockout`.
        (Some(..=0), _) => standing.disable("locked by an administrator (`pwdAccountLockedTime`)"),
        (None, _) => {}
        _ if !policy.locks => {}
        (Some(start), _) if start > now => standing.expire_at(start),
        (Some(_), None) => standing.disable("locked out (`pwdAccountLockedTime`)"),
        (Some(start), Some(span)) => {
            standing.lock_until(start.saturating_add(span), "pwdAccountLockedTime")
        }
    }
    if policy.locks {
        if let Some(end) = user.time("pwdAccountTmpLockoutEnd")? {
            standing.lock_until(end, "pwdAccountTmpLockoutEnd");
        }
        if let Some((last, span)) = user.time("pwdLastSuccess")?.or(changed).zip(policy.max_idle) {
            standing.idle_at(last.saturating_add(span), "pwdMaxIdle");
        }
    }
    let is_reset = policy.honours_reset && user.is_true("pwdReset")?;
    standing.record.must_change |= is_reset;
    if let Some(max_age) = policy.max_age {
        // Grace logins cannot be counted here, so the first of them must change the password.
        let has_grace = policy.grace_logins > user.all("pwdGraceUseTime").count() as i64;
        standing.age(Ageing {
            // A password that was reset does not expire.
            changed: changed.filter(|_| !is_reset).map(day_of),
            max_days: whole_days(max_age),
            inactive_days: if has_grace { policy.grace_span.map(whole_days) } else { Some(0) },
        });
    }
    Ok(())
}
