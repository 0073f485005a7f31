//! Whether a realm's browser flow lets a user in who has a password and nothing else.

use std::collections::HashSet;

use serde_json::Value as Json;

/// Steps that need only a name and a password.
const PASSED: [&str; 5] = [
    "auth-username-password-form",
    "auth-username-form",
    "auth-password-form",
    "allow-access-authenticator",
    "user-session-limits",
];
/// Steps that ask for a factor which the user has to enrol.
const FACTORS: [&str; 5] = [
    "auth-otp-form",
    "auth-conditional-otp-form",
    "auth-recovery-authn-code-form",
    "webauthn-authenticator",
    "webauthn-authenticator-passwordless",
];
const DEEPEST: usize = 32;

/// What stops such a user.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    /// Everyone must use a second factor, or enrol one.
    Factor,
    /// A step or a condition that only Keycloak can evaluate.
    Other,
}

pub(super) fn obstacle(flows: &[Json], alias: &str) -> Option<Obstacle> {
    Walk { flows, seen: HashSet::new() }.flow(alias, false, 0)
}

struct Walk<'a> {
    flows: &'a [Json],
    seen: HashSet<&'a str>,
}

fn authenticator(step: &Json) -> &str {
    step["authenticator"].as_str().unwrap_or_default()
}

impl<'a> Walk<'a> {
    fn flow(&mut self, alias: &'a str, is_conditional: bool, depth: usize) -> Option<Obstacle> {
        let found = self.flows.iter().find(|flow| flow["alias"] == alias);
        let Some(flow) = found.filter(|_| depth < DEEPEST && !self.seen.contains(alias)) else {
            return Some(Obstacle::Other);
        };
        self.seen.insert(alias);
        let all = flow["authenticationExecutions"].as_array().into_iter().flatten();
        // Before Keycloak 8, OPTIONAL asked only those who had enrolled.
        let (conditions, steps): (Vec<_>, Vec<_>) = all
            .filter(|step| step["requirement"] != "DISABLED" && step["requirement"] != "OPTIONAL")
            .partition(|step| authenticator(step).starts_with("conditional-"));
        let is_for_the_enrolled =
            conditions.iter().any(|step| authenticator(step) == "conditional-user-configured")
                && steps.iter().all(|step| FACTORS.contains(&authenticator(step)));
        if is_conditional && (conditions.is_empty() || is_for_the_enrolled) {
            return None;
        }
        let (alternatives, required): (Vec<_>, Vec<_>) =
            steps.into_iter().partition(|step| step["requirement"] == "ALTERNATIVE");
        // Alternatives count only in a flow that has no required step. Then the easiest decides.
        let obstacle = if required.is_empty() {
            let obstacles = alternatives.into_iter().map(|step| self.step(step, depth));
            obstacles.min().unwrap_or(Some(Obstacle::Other))
        } else {
            required.into_iter().filter_map(|step| self.step(step, depth)).max()
        };
        obstacle.map(|obstacle| if is_conditional { Obstacle::Other } else { obstacle })
    }

    fn step(&mut self, step: &'a Json, depth: usize) -> Option<Obstacle> {
        match (step["flowAlias"].as_str(), authenticator(step)) {
            (Some(alias), _) => self.flow(alias, step["requirement"] == "CONDITIONAL", depth + 1),
            (_, name) if PASSED.contains(&name) => None,
            (_, name) if FACTORS.contains(&name) => Some(Obstacle::Factor),
            _ => Some(Obstacle::Other),
        }
    }
}
