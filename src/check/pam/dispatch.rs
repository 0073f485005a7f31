//! Works out what a PAM stack would decide, by libpam's rules and without running any module.

use std::cell::RefCell;

use pwhash_settings::Settings;

use super::stack::{Line, Stage, flattened};
use crate::edit::Place;

/// One of libpam's return codes, as a control writes it.
pub(crate) type Code = &'static str;
pub(crate) const SUCCESS: Code = "success";
pub(crate) const IGNORE: Code = "ignore";
pub(crate) const REFUSED: Code = "auth_err";
pub(crate) const UNKNOWN: Code = "user_unknown";
pub(crate) const EXPIRED: Code = "acct_expired";

pub(crate) const NO_FIRST_PASS: &str =
    "use_first_pass is set, but no earlier module asks for the password";

/// Modules that check the passwords of some other source of users.
const DIRECTORIES: [&str; 7] =
    ["krb5", "ldap", "pwdfile", "sss", "systemd_home", "userdb", "winbind"];

/// Someone who tries to log in, described by what each module answers.
#[derive(Clone, Copy)]
pub(crate) struct Person<'a> {
    /// The store that has this person. With `None`, all our lines give the answer `ours`.
    store: Option<&'a Settings>,
    ours: Code,
    unix: Code,
    directory: Code,
    is_local: bool,
}

impl<'a> Person<'a> {
    /// A user of `store` with the right password.
    pub(crate) fn stored(store: Option<&'a Settings>, has_account: bool, stage: Stage) -> Self {
        let unix = match stage {
            Stage::Auth if has_account => REFUSED,
            Stage::Account if has_account => SUCCESS,
            _ => UNKNOWN,
        };
        Self { store, ours: SUCCESS, unix, directory: UNKNOWN, is_local: false }
    }

    /// A user in /etc/passwd with the right password.
    pub(crate) fn local(stage: Stage) -> Self {
        let ours = if stage == Stage::Account { IGNORE } else { UNKNOWN };
        Self { store: None, ours, unix: SUCCESS, directory: UNKNOWN, is_local: true }
    }

    /// A user of LDAP or the like with the right password, at the auth stage.
    pub(crate) fn of_directory() -> Self {
        Self { store: None, ours: UNKNOWN, unix: REFUSED, directory: SUCCESS, is_local: false }
    }

    /// Someone whom every source of passwords accepts.
    pub(crate) fn known_everywhere() -> Self {
        Self { store: None, ours: SUCCESS, unix: SUCCESS, directory: SUCCESS, is_local: false }
    }

    /// The same person, when the password is wrong or the store's record has expired.
    pub(crate) fn unwanted(self, stage: Stage) -> Self {
        match stage {
            Stage::Account => Self { ours: EXPIRED, ..self },
            _ if self.is_local => Self { unix: REFUSED, ..self },
            _ => Self { ours: REFUSED, ..self },
        }
    }

    /// `None` for a module that we know nothing about.
    pub(crate) fn answer(&self, line: &Line) -> Option<Code> {
        Some(match line.name() {
            "pwhash" if self.store.is_some_and(|store| reads_another_store(line, store)) => UNKNOWN,
            "pwhash" => self.ours,
            "unix" => self.unix,
            "localuser" if self.is_local => SUCCESS,
            // Those who log in by password are no system accounts.
            "usertype" if self.unix == UNKNOWN => UNKNOWN,
            "usertype" if line.has("isregular") => SUCCESS,
            "usertype" => REFUSED,
            "faillock" if line.has("authfail") => IGNORE,
            "deny" | "rootok" | "localuser" => REFUSED,
            "permit" | "faillock" | "pwquality" | "passwdqc" | "shells" => SUCCESS,
            "cap" | "env" | "faildelay" | "group" | "nologin" | "sepermit" | "warn" => IGNORE,
            name if DIRECTORIES.contains(&name) => self.directory,
            _ => return None,
        })
    }

    /// How `stack` refuses this person, if it does whatever the unknown modules answer.
    pub(crate) fn refusal<'l>(&self, stack: &[&'l Line]) -> Option<Outcome<'l>> {
        // A way in that never asks our module has not checked the store's password.
        let is_password = stack.iter().any(|line| line.stage != Stage::Account);
        refusal(stack, is_password && self.ours == SUCCESS, &|line| self.answer(line))
    }

    /// Whether `stack` admits this person when the unknown modules answer `others`.
    pub(crate) fn gets_in(&self, stack: &[&Line], others: Code) -> bool {
        self.gets_in_with(stack, &|_| others)
    }

    /// The same, with an answer for each line of an unknown module.
    pub(crate) fn gets_in_with(&self, stack: &[&Line], guess: &dyn Fn(&Line) -> Code) -> bool {
        run(stack, &|line| self.answer(line).unwrap_or_else(|| guess(line))).admits()
    }

    /// The lines of `module` that refuse this person on the way through `stack`. Each logs a failure.
    pub(crate) fn failures(&self, stack: &[&Line], module: &str, others: Code) -> Vec<Place> {
        let places = RefCell::new(Vec::new());
        run(stack, &|line| {
            let code = self.answer(line).unwrap_or(others);
            if line.name() == module && code != SUCCESS {
                places.borrow_mut().push(line.place.clone());
            }
            code
        });
        places.into_inner()
    }

    /// The pam_unix line that logs a failure although this person gets in, whichever way they do.
    pub(crate) fn false_failure(&self, stack: &[&Line]) -> Option<Place> {
        let ways = [SUCCESS, IGNORE, REFUSED].into_iter().filter(|it| self.gets_in(stack, it));
        let failures = ways.map(|others| self.failures(stack, "unix", others).pop());
        failures.collect::<Option<Vec<_>>>()?.pop()
    }
}

pub(crate) fn reads_another_store(line: &Line, store: &Settings) -> bool {
    line.settings().is_ok_and(|settings| !settings.is_same_store(store))
}

/// Whether this is our auth line, and has `use_first_pass`.
fn needs_first_pass(line: &Line) -> bool {
    line.stage == Stage::Auth
        && line.is_ours()
        && line.settings().is_ok_and(|it| it.keys.use_first_pass)
}

/// Whether our auth line has `use_first_pass`, although no earlier module can have prompted.
pub(crate) fn gets_no_password(stack: &[&Line], line: &Line) -> bool {
    let may_prompt = |it: &Line| match it.name() {
        "pwhash" => !needs_first_pass(it),
        name if name == "unix" || DIRECTORIES.contains(&name) => true,
        _ => Person::known_everywhere().answer(it).is_none(),
    };
    let lines = flattened(stack.iter().copied()).into_iter();
    needs_first_pass(line) && !lines.take_while(|it| it.place != line.place).any(may_prompt)
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Outcome<'a> {
    has_success: bool,
    /// The first line whose answer counted against the user.
    pub(crate) refused_by: Option<&'a Line>,
    asked_us: bool,
}

impl Outcome<'_> {
    pub(crate) fn admits(&self) -> bool {
        self.has_success && self.refused_by.is_none()
    }

    /// As " by pam_deny.so at /etc/pam.d/other:2", or nothing if no line is to blame.
    pub(crate) fn blame(&self) -> String {
        let blame = |line: &Line| format!(" by {} at {}", line.module.display(), line.place);
        self.refused_by.map(blame).unwrap_or_default()
    }
}

/// As [`Person::refusal`], with any answers.
pub(crate) fn refusal<'a>(
    stack: &[&'a Line],
    must_ask_us: bool,
    answer: &dyn Fn(&Line) -> Option<Code>,
) -> Option<Outcome<'a>> {
    let outcomes =
        [SUCCESS, IGNORE, REFUSED].map(|others| run(stack, &|line| answer(line).unwrap_or(others)));
    let is_way_in = |outcome: &Outcome| outcome.admits() && (outcome.asked_us || !must_ask_us);
    (!outcomes.iter().any(is_way_in)).then_some(outcomes[0])
}

fn run<'a>(stack: &[&'a Line], answer: &dyn Fn(&Line) -> Code) -> Outcome<'a> {
    let mut outcome = Outcome::default();
    walk(stack, answer, &mut outcome);
    outcome
}

fn walk<'a>(lines: &[&'a Line], answer: &dyn Fn(&Line) -> Code, outcome: &mut Outcome<'a>) {
    let (at_start, mut rest) = (*outcome, lines.iter().copied());
    while let Some(line) = rest.next() {
        if line.is_substack() {
            walk(&line.substack.iter().collect::<Vec<_>>(), answer, outcome);
            continue;
        }
        outcome.asked_us |= line.is_ours();
        let code = answer(line);
        let action = action(line, code);
        let counts_against = match (action, action.parse::<usize>()) {
            ("ignore", _) => false,
            ("reset", _) => {
                *outcome = Outcome { asked_us: outcome.asked_us, ..at_start };
                false
            }
            ("ok" | "done", _) => {
                outcome.has_success |= code == SUCCESS;
                code != SUCCESS
            }
            // A jump past the end fails the stack.
            (_, Ok(count @ 1..)) => rest.nth(count - 1).is_none(),
            _ => true,
        };
        let was_refused = outcome.refused_by.is_some();
        if counts_against && !was_refused {
            outcome.refused_by = Some(line);
        }
        if action == "die" || action == "done" && !was_refused {
            return;
        }
    }
}

/// What the line's control does with `code`.
pub(crate) fn action(line: &Line, code: Code) -> &str {
    let control = match line.control.as_str() {
        "required" => "success=ok ignore=ignore default=bad",
        "requisite" => "success=ok ignore=ignore default=die",
        "sufficient" => "success=done default=ignore",
        "optional" => "success=ok default=ignore",
        in_brackets => in_brackets,
    };
    let words: Vec<_> = control
        .split(|c: char| c == '=' || c.is_whitespace())
        .filter(|word| !word.is_empty())
        .collect();
    let after = |key| words.chunks_exact(2).rfind(|pair| pair[0] == key).map(|pair| pair[1]);
    after(code).or_else(|| after("default")).unwrap_or("bad")
}
