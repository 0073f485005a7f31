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

pub(crate) fn check(settings: &Settings, findings: &mut Findings) {
    let profile = match settings.keys.app.as_deref().map(Profile::of) {
        Some(Ok(Some(profile))) if profile.rules().next().is_some() => profile,
        Some(Err(error)) => return findings.problem(SUBJECT, error, "install the package again"),
        _ => return,
    };
    match (&settings.keys.app_config, &settings.source.rules_lost) {
        (None, _) => check_answers(settings, &profile, findings),
        (_, Some(cause)) if settings.source.are_rules_denied => {
            findings.unknown(SUBJECT, cause, USE_SUDO)
        }
        (_, Some(cause)) => {
            let message = format!("no password is accepted, because {cause}");
            findings.problem(SUBJECT, message, run_a_sync(settings))
        }
        (Some(path), None) => check_file(settings, &profile, path, findings),
    }
}

fn check_answers(settings: &Settings, profile: &Profile, findings: &mut Findings) {
    let is_open = |rule: &Rule| can_admit_too_many(*rule) && !rule.is_answered(&settings.keys);
    let mut open = Vec::from_iter(profile.rules().filter(is_open).map(Rule::name));
    open.extend(settings.keys.lacks_app_store().then_some(WAIVER));
    if open.is_empty() {
        return;
    }
    // Where strangers cannot register, settings with no groups need no key to say "everyone".
    let is_for_all = settings.allowed_groups().is_none()
        && App::named(profile.app).is_ok_and(|app| !app.open_registration);
    let init = format!("{} init{}", command(settings), if is_for_all { " --everyone" } else { "" });
    let cure = match &profile.in_usual_places()[..] {
        [file] => format!("run `{init} {}`", quoted(file.display())),
        _ => format!(
            "run `{init} FILE` with its {}; if that is on another host, run `{init}` on a terminal and answer the questions",
            profile.files.first().map_or("settings file", String::as_str)
        ),
    };
    let message = format!(
        "the settings of {} are not read, so its rules there have no effect: {}",
        profile.title,
        open.join(", ")
    );
    findings.warning(SUBJECT, message, cure);
}

fn check_file(settings: &Settings, profile: &Profile, path: &Path, findings: &mut Findings) {
    let Settings { rules, keys, .. } = settings;
    if profile.read_rules(path) != *rules {
        let message = format!("{} has changed since the last sync", path.display());
        return findings.warning(SUBJECT, message, run_a_sync(settings));
    }
    if keys.lacks_app_store() {
        let message = format!(
            "the second factors and bans in the database of {} have no effect",
            profile.title
        );
        findings.warning(
            SUBJECT,
            message,
            format!("run `{} init {}`", command(settings), quoted(path.display())),
        );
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
        let cure = match rules.of(rule) {
            Some(Told::Unreadable(_)) => {
                "correct the file; if the application has left this machine, remove `app_config`"
                    .into()
            }
            _ => format!(
                "correct the file, or run `{} init --yes` with the answer: {} ({})",
                command(settings),
                question(rule, &profile.title),
                argument_for(rule)
            ),
        };
        findings.add(level, SUBJECT, format!("the rule {} {effect}: {cause}", rule.name()), cure);
    }
    let is_on =
        |(rule, told): &&(Rule, Told)| matches!(told, Told::Yes(_)) && !rule.is_waived(keys);
    let on = Vec::from_iter(rules.0.iter().filter(is_on).map(|(rule, _)| rule.name()));
    let on =
        if on.is_empty() { String::new() } else { format!(", which has {}", on.join(" and ")) };
    findings.ok_if_clean(SUBJECT, format!("logins follow {}{on}", path.display()));
}

fn run_a_sync(settings: &Settings) -> String {
    match settings.is_machines_store() {
        true => "run `pwhash sync`".into(),
        false => format!("run `{} sync --groups-only`", command(settings)),
    }
}
