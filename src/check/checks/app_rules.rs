//! The rules in the application's own settings file: whether they are read, known and up to date.

use std::path::Path;

use pwhash_appconfig::Profile;
use pwhash_backend::app::App;
use pwhash_settings::Settings;
use pwhash_settings::app_store::WAIVER;
use pwhash_settings::rules::{Reading, Rule, Told};

use crate::advice::{USE_SUDO, command, quoted};
use crate::app_rules::{argument_for, can_admit_too_many, question};
use crate::findings::{Findings, Level};

const SUBJECT: &str = "rules";

/// `has_accounts` is whether this machine publishes accounts at all.
pub(crate) fn check(settings: &Settings, has_accounts: bool, findings: &mut Findings) {
    let profile = match settings.keys.app.as_deref().map(Profile::of) {
        Some(Ok(Some(profile))) if profile.rules().next().is_some() => profile,
        Some(Err(error)) => return findings.problem(SUBJECT, error, "install the package again"),
        _ => return,
    };
    let may_publish = has_accounts && settings.is_machines_store();
    let review = Review { settings, profile, may_publish };
    match (&settings.keys.app_config, &settings.source.rules_lost) {
        (None, _) => review.check_answers(findings),
        (_, Some(cause)) if settings.source.are_rules_denied => {
            findings.unknown(SUBJECT, cause, USE_SUDO)
        }
        (_, Some(cause)) => {
            let message = format!("no password is accepted, because {cause}");
            findings.problem(SUBJECT, message, review.run_a_sync())
        }
        (Some(path), None) => review.check_file(path, findings),
    }
}

struct Review<'a> {
    settings: &'a Settings,
    profile: Profile,
    /// Whether the advice may be `init` or a whole sync, which would give virtual users a shell.
    may_publish: bool,
}

impl Review<'_> {
    fn check_answers(&self, findings: &mut Findings) {
        let Self { settings: Settings { keys, .. }, profile, .. } = self;
        let is_open = |rule: &Rule| can_admit_too_many(*rule) && !rule.is_answered(keys);
        let mut open = Vec::from_iter(profile.rules().filter(is_open).map(Rule::name));
        open.extend(keys.lacks_app_store().then_some(WAIVER));
        if open.is_empty() {
            return;
        }
        let name = profile.files.first().map_or("settings file", String::as_str);
        let (init, found) = (self.init(), profile.in_usual_places());
        let cure = match &found[..] {
            _ if !self.may_publish => format!(
                "set `app_config` to the path of its {name}, and {}; if that is on another host, give the answers under [app_rules]",
                self.run_a_sync()
            ),
            [file] => format!("run `{init} {}`", quoted(file.display())),
            _ => format!(
                "run `{init} FILE` with its {name}; if that is on another host, run `{init}` on a terminal and answer the questions"
            ),
        };
        let message = format!(
            "the settings of {} are not read, so its rules there have no effect: {}",
            profile.title,
            open.join(", ")
        );
        findings.warning(SUBJECT, message, cure);
    }

    fn check_file(&self, path: &Path, findings: &mut Findings) {
        let Self { settings: Settings { rules, keys, .. }, profile, .. } = self;
        if profile.read_rules(path) != *rules {
            let message = format!("{} has changed since the last sync", path.display());
            return findings.warning(SUBJECT, message, self.run_a_sync());
        }
        if keys.lacks_app_store() {
            let message = format!(
                "the second factors and bans in the database of {} have no effect",
                profile.title
            );
            let cure = match self.may_publish {
                true => format!("run `{} {}`", self.init(), quoted(path.display())),
                false => "set `app_store` to that database's path or URL".into(),
            };
            findings.warning(SUBJECT, message, cure);
        }
        // Only this reading knows about the environment.
        let seen = profile.examine(path).map_or(Reading::default(), |answer| answer.reading);
        for rule in profile.rules() {
            let (level, effect, cause) = match (rules.doubt(rule, keys), seen.doubt(rule, keys)) {
                (Some(cause), _) if can_admit_too_many(rule) => {
                    (Level::Problem, "is assumed to hold", cause)
                }
                (Some(cause), _) => (Level::Warning, "is not known", cause),
                (None, Some(cause)) => (Level::Warning, "may not be as the file says", cause),
                (None, None) => continue,
            };
            let message = format!("the rule {} {effect}: {cause}", rule.name());
            findings.add(level, SUBJECT, message, self.settle(rule));
        }
        let is_on =
            |(rule, told): &&(Rule, Told)| matches!(told, Told::Yes(_)) && !rule.is_waived(keys);
        let on = Vec::from_iter(rules.0.iter().filter(is_on).map(|(rule, _)| rule.name()));
        let on =
            if on.is_empty() { String::new() } else { format!(", which has {}", on.join(" and ")) };
        findings.ok_if_clean(SUBJECT, format!("logins follow {}{on}", path.display()));
    }

    /// The advice for a rule that is not known.
    fn settle(&self, rule: Rule) -> String {
        let (question, argument) = (question(rule, &self.profile.title), argument_for(rule));
        match self.settings.rules.of(rule) {
            Some(Told::Unreadable(_)) => {
                "correct the file; if the application has left this machine, remove `app_config`"
                    .into()
            }
            _ if self.may_publish => format!(
                "correct the file, or run `{} --yes` with the answer: {question} ({argument})",
                self.init()
            ),
            _ => format!(
                "correct the file, or answer this in the settings, as pwhash.toml(5) describes: {question}"
            ),
        }
    }

    /// Where strangers cannot register, settings with no groups need no key to say "everyone".
    fn init(&self) -> String {
        let is_for_all = self.settings.allowed_groups().is_none()
            && App::named(self.profile.app).is_ok_and(|app| !app.open_registration);
        format!("{} init{}", command(self.settings), if is_for_all { " --everyone" } else { "" })
    }

    fn run_a_sync(&self) -> String {
        match self.may_publish {
            true => "run `pwhash sync`".into(),
            false => format!("run `{} sync --groups-only`", command(self.settings)),
        }
    }
}
