//! What one stage of a PAM stack is meant to do, and whether it does.

use pwhash_settings::Settings;

use super::dispatch::{IGNORE, Person, REFUSED, SUCCESS};
use super::stack::{Line, Stage};

/// Modules that ask who logs in, from where or when, but not for a secret.
const CONDITIONS: [&str; 4] = ["access", "listfile", "succeed_if", "time"];

/// What one stage of one service is meant to do.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    pub(crate) service: &'a str,
    pub(crate) stage: Stage,
    /// Our auth line in this service, which names the store.
    pub(crate) line: Option<&'a Line>,
    /// That store, unless the settings are broken.
    pub(crate) store: Option<&'a Settings>,
    /// Whether NSS knows the store's users.
    pub(crate) has_accounts: bool,
    pub(crate) admits_local_users: bool,
    /// Whether the account stage must refuse a user whom the store has disabled.
    pub(crate) checks_the_record: bool,
    /// Whether pam_unix must log nothing for the right password, and we only once for a wrong one.
    pub(crate) logs_no_false_failure: bool,
}

impl<'a> Goal<'a> {
    pub(crate) fn user(&self) -> Person<'a> {
        Person::stored(self.store, self.has_accounts, self.stage)
    }

    /// Whether the stack admits a wrong password, or an expired user at the account stage.
    pub(crate) fn is_too_lax(&self, stack: &[&Line]) -> bool {
        let [user, local] =
            [self.user(), Person::local(self.stage)].map(|it| it.unwanted(self.stage));
        // A condition that every login must meet is met by someone, and checks no password.
        let is_passed =
            |line: &Line| CONDITIONS.contains(&line.name()) && is_unavoidable(line, stack);
        let gets_in = |person: Person, others| {
            let guess = |line: &Line| if is_passed(line) { SUCCESS } else { others };
            person.gets_in(stack, others) || person.gets_in_with(stack, &guess)
        };
        match self.stage {
            Stage::Account => self.checks_the_record && gets_in(user, IGNORE),
            _ => gets_in(user, REFUSED) || gets_in(local, REFUSED),
        }
    }

    fn logs_a_false_failure(&self, stack: &[&Line]) -> bool {
        self.user().false_failure(stack).is_some()
            || self.user().unwanted(self.stage).failures(stack, "pwhash", IGNORE).len() > 1
    }

    pub(crate) fn is_met_by(&self, stack: &[&Line]) -> bool {
        let is_noisy = self.logs_no_false_failure && self.logs_a_false_failure(stack);
        let locks_out = self.user().refusal(stack).is_some()
            || self.admits_local_users && Person::local(self.stage).refusal(stack).is_some();
        !(locks_out || is_noisy || self.is_too_lax(stack))
    }
}

/// Whether a module that we do not know can refuse even the right password, whatever its control.
/// A second factor is often written as a jump over pam_deny.
fn is_unavoidable(guard: &Line, stack: &[&Line]) -> bool {
    let person = Person::known_everywhere();
    let is_alike = |line: &Line| line.module == guard.module && line.arguments == guard.arguments;
    let admits = |code| {
        let of_unknown = |line: &Line| if is_alike(line) { code } else { SUCCESS };
        person.gets_in_with(stack, &of_unknown)
    };
    admits(SUCCESS) && !admits(REFUSED)
}
