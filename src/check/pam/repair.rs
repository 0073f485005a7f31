//! Finds the edit that fixes a PAM stack. Each candidate is tried in memory on every service, and
//! is advised only if it fixes this stack and harms none.

use pwhash_settings::Settings;

use super::dispatch::{
    Code, DIRECTORIES, IGNORE, Person, REFUSED, SUCCESS, action, blind_jumps, needs_first_pass,
    reads_another_store, run,
};
use super::stack::{Line, Services, Stage, flattened};
use crate::edit::{Edit, Place};

/// The control of our account line in a stack that also has local users.
const ACCOUNT: &str = "[success=ok new_authtok_reqd=done ignore=ignore user_unknown=ignore module_unknown=ignore default=bad]";
/// The same for users with no account, whom a later pam_unix would refuse.
const ACCOUNT_AND_DONE: &str = "[success=done new_authtok_reqd=done ignore=ignore user_unknown=ignore module_unknown=ignore default=die]";
/// The modules whose lines may be replaced, because they do nothing but decide.
const REPLACEABLE: [&str; 4] = ["pwhash", "unix", "deny", "permit"];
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

    pub(crate) fn is_met(&self, services: &Services) -> bool {
        let stack = services.stack(self.service, self.stage);
        let is_noisy = self.logs_no_false_failure && self.logs_a_false_failure(&stack);
        let locks_out = self.user().refusal(&stack).is_some()
            || self.admits_local_users && Person::local(self.stage).refusal(&stack).is_some();
        !(locks_out || is_noisy || self.is_too_lax(&stack))
    }
}

/// The edit that meets `goal`, and the services as they are after it.
pub(crate) fn find(services: &Services, goal: &Goal) -> Option<(Edit, Services)> {
    let edits = files(services, goal).into_iter().flat_map(|file| candidates(services, goal, file));
    let mut second_best = None;
    for edit in edits {
        let after = Services::after(&edit);
        if !goal.is_met(&after)
            || !services.names().all(|it| is_harmless(services, &after, it, goal))
        {
            continue;
        }
        let stack = after.stack(goal.service, goal.stage);
        let local = goal.admits_local_users.then(|| Person::local(goal.stage));
        let people = Vec::from_iter(local.into_iter().chain([goal.user()]));
        // A right password that reaches pam_faillock's authfail would count towards a lockout.
        if people.iter().any(|it| !it.failures(&stack, "faillock", SUCCESS).is_empty()) {
            continue;
        }
        // Many modules let a user pass with PAM_IGNORE, so the stack should not need their success.
        if people.iter().all(|person| person.gets_in(&stack, IGNORE)) {
            return Some((edit, after));
        }
        second_best.get_or_insert((edit, after));
    }
    second_best
}

/// The files to try, best first. A service's own store never goes into a file that others share.
fn files<'a>(services: &'a Services, goal: &Goal) -> Vec<&'a str> {
    let own = services.file(goal.service);
    let file_of = |module| {
        services.calls(goal.service, goal.stage, module).first().map(|it| it.place.file.as_str())
    };
    let mut files = match goal.line {
        Some(line) if Some(line.place.file.as_str()) == own => vec![own],
        None if goal.stage == Stage::Auth => vec![own],
        _ => vec![file_of("pwhash"), file_of("unix"), own],
    };
    files.dedup();
    files.into_iter().flatten().collect()
}

/// The smallest edits come first.
fn candidates(services: &Services, goal: &Goal, file: &str) -> Vec<Edit> {
    let stage = goal.stage;
    let lines = flattened(services.stack(goal.service, stage));
    let is_for_store = |line: &&Line| {
        line.is_ours() && !goal.store.is_some_and(|store| reads_another_store(line, store))
    };
    let ours: Vec<_> =
        lines.iter().copied().filter(is_for_store).filter(|it| it.place.file == file).collect();
    let call = (ours.first().copied().or(goal.line))
        .map_or("pam_pwhash.so local_users=none".into(), Line::call);
    let mut places: Vec<&Place> = lines.iter().filter_map(|line| line.place_in(file)).collect();
    places.dedup();

    // A jump over an include would break when that file changes.
    let is_included = |line: &&Line| line.place.file != file && line.place_in(file).is_some();
    let longest_jump = if lines.iter().any(is_included) { 0 } else { places.len() };
    let controls: Vec<String> = match stage {
        Stage::Account if !goal.admits_local_users => {
            ["required", ACCOUNT_AND_DONE].map(String::from).into()
        }
        Stage::Account => [ACCOUNT, ACCOUNT_AND_DONE].map(String::from).into(),
        _ => (1..=longest_jump)
            .map(|count| format!("[success={count} default=ignore]"))
            .chain(["sufficient", "required"].map(String::from))
            .collect(),
    };
    let our_line = |control: &str| format!("{stage} {control} {call}");

    let mut edits = Vec::from_iter(ours.iter().map(|line| Edit::comment_out(&line.place)));
    if goal.logs_no_false_failure {
        let unix = lines.iter().filter(|line| line.name() == "unix" && line.place.file == file);
        edits.extend(unix.map(|line| Edit::comment_out(&line.place)));
    }
    for (line, control) in ours.iter().flat_map(|line| controls.iter().map(move |it| (line, it))) {
        edits.push(Edit::change(&line.place, format!("{stage} {control} {}", line.call())));
    }
    for line in lines.iter().filter(|line| line.name() == "deny" && line.place.file == file) {
        edits.push(Edit::change(&line.place, format!("{stage} requisite {}", line.call())));
    }
    for control in &controls {
        let append = Edit::append(file, vec![our_line(control)]);
        let inserts = places.iter().rev().map(|it| Edit::insert(it, vec![our_line(control)]));
        let moves = [append].into_iter().chain(inserts);
        edits.extend(moves.map(|edit| edit.without(ours.iter().map(|line| &line.place))));
    }

    let is_replaceable = |place: &&Place| {
        let mut within = lines.iter().filter(|line| line.place_in(file) == Some(place));
        within.all(|it| REPLACEABLE.contains(&it.name()) && (!it.is_ours() || is_for_store(it)))
    };
    let replaced: Vec<_> = places.iter().copied().filter(is_replaceable).collect();
    let unix = lines.iter().find(|it| it.name() == "unix").map(|line| line.call());
    let unix = unix.as_deref().unwrap_or("pam_unix.so");
    let block = match stage {
        _ if !goal.admits_local_users => vec![our_line("required")],
        Stage::Account => vec![format!("account required {unix}"), our_line(ACCOUNT)],
        _ => vec![
            our_line("[success=2 default=ignore]"),
            format!("{stage} [success=1 default=ignore] {unix}"),
            format!("{stage} requisite pam_deny.so"),
            format!("{stage} required pam_permit.so"),
        ],
    };
    // The machine's shared file is best for local users, as it knows of their other sources.
    let shared = goal.admits_local_users.then(|| vec![format!("@include common-{stage}")]);
    for block in shared.into_iter().chain([block]) {
        let edit = match replaced.first() {
            Some(first) => Edit::insert(first, block),
            None => Edit::append(file, block),
        };
        edits.push(edit.without(replaced.iter().copied()));
    }
    edits
}

fn is_harmless(before: &Services, after: &Services, service: &str, goal: &Goal) -> bool {
    let stage = goal.stage;
    let [old, new] = [before, after].map(|services| services.stack(service, stage));
    let [old_lines, new_lines] = [&old, &new].map(|stack| flattened(stack.iter().copied()));

    // An argument such as allowed_groups must not be lost with its line.
    let is_kept = |line: &&Line| {
        let has_all = |it: &&Line| it.is_ours() && line.arguments.iter().all(|word| it.has(word));
        !line.is_ours() || new_lines.iter().any(has_all)
    };
    let stores = before.calls(service, Stage::Auth, "pwhash");
    let stores = stores.iter().map(|line| line.settings().ok()).chain([goal.store]);
    let users: Vec<_> = stores.map(|it| Person::stored(it, goal.has_accounts, stage)).collect();
    let (local, of_directory) = (Person::local(stage), Person::of_directory(stage));
    // A stack that admits any password does not show that it has users in a directory.
    let has_directory = stage == Stage::Account
        || old_lines.iter().any(|line| DIRECTORIES.contains(&line.name()))
            && !of_directory.unwanted(stage).gets_in(&old, REFUSED);

    let may_admit_unwanted = stage == Stage::Account && !goal.checks_the_record;
    let is_no_worse = users.iter().chain([&local]).all(|person| {
        guesses(&old_lines).all(|guess| {
            let admits = |person: &Person, stack: &[&Line]| person.gets_in_with(stack, &guess);
            let unwanted = person.unwanted(stage);
            // A stack that admitted anyone may refuse more users once it is fixed.
            admits(&unwanted, &old)
                || (may_admit_unwanted || !admits(&unwanted, &new))
                    && (admits(person, &new) || !admits(person, &old))
        })
    });
    // Modules such as pam_faillock, pam_access or a second factor must keep their say.
    let is_guard = |line: &&&Line| {
        !REPLACEABLE.contains(&line.name())
            && !line.has("authfail")
            && (["bad", "die"].contains(&action(line, REFUSED)) || is_unavoidable(line, &old))
    };
    let keeps_its_place = |person: &Person| {
        let was_admitted = person.refusal(&old).is_none();
        let guards_hold = old_lines.iter().filter(is_guard).all(|guard| {
            let passes = |stack: &[&Line]| {
                let answer = |line: &Line| match person.answer(line) {
                    _ if line.call() == guard.call() => REFUSED,
                    answer => answer.unwrap_or(SUCCESS),
                };
                run(stack, &answer).admits()
            };
            !passes(&new) || passes(&old)
        });
        guards_hold && (!was_admitted || person.refusal(&new).is_none())
    };
    // A line with use_first_pass depends on whichever earlier module asks for the password.
    let before_first_pass = |lines: &[&Line]| {
        let at = lines.iter().position(|line| needs_first_pass(line))?;
        Some(Vec::from_iter(lines[..at].iter().map(|line| line.call())))
    };
    let new_jumps = blind_jumps(&new);
    // A service that loses its last line would fall back to `other`.
    let keeps_a_line =
        before.own(service, stage).is_empty() || !after.own(service, stage).is_empty();
    old_lines.iter().all(is_kept)
        && is_no_worse
        && users.iter().chain([&local]).all(keeps_its_place)
        && (!has_directory || keeps_its_place(&of_directory))
        && blind_jumps(&old).iter().all(|jump| new_jumps.contains(jump))
        && before_first_pass(&old_lines) == before_first_pass(&new_lines)
        && keeps_a_line
        && after.error_count(service) <= before.error_count(service)
}

/// Ways in which the modules that we do not know may answer: all alike, or all but one.
fn guesses<'a>(lines: &'a [&Line]) -> impl Iterator<Item = impl Fn(&Line) -> Code> + 'a {
    let unknown = lines.iter().filter(|line| Person::known_everywhere().answer(line).is_none());
    let odd_ones = unknown.map(|line| Some(line.call())).chain([None]);
    odd_ones.flat_map(|odd| {
        [(SUCCESS, REFUSED), (REFUSED, SUCCESS), (IGNORE, SUCCESS)].map(|(usual, other)| {
            let odd = odd.clone();
            move |line: &Line| if odd.as_ref() == Some(&line.call()) { other } else { usual }
        })
    })
}

/// Whether a module that we do not know can refuse even the right password, whatever its control.
/// A second factor is often written as a jump over pam_deny.
fn is_unavoidable(guard: &Line, stack: &[&Line]) -> bool {
    let person = Person::known_everywhere();
    let admits = |code| {
        let of_unknown = |line: &Line| if line.call() == guard.call() { code } else { SUCCESS };
        person.gets_in_with(stack, &of_unknown)
    };
    admits(SUCCESS) && !admits(REFUSED)
}
