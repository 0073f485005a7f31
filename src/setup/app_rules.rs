//! Reads the rules in the application's own settings file, and asks about those that it cannot tell.

use anyhow::{Result, anyhow, bail, ensure};
use pwhash_appconfig::Profile;
use pwhash_check::app_rules::{argument_for, can_admit_too_many, question};
use pwhash_settings::app_store::WAIVER;
use pwhash_settings::apps::has_app_store;
use pwhash_settings::rules::{Reading, Rule, Told};
use serde::Serialize;
use zeroize::Zeroizing;

use crate::advised::advised;
use crate::dialogue::Dialogue;
use crate::settings_draft::SettingsDraft;

/// The questions that nobody has answered, and without which the wrong people might log in.
#[derive(Default, Serialize)]
pub struct OpenRules(Vec<OpenRule>);

#[derive(Serialize)]
struct OpenRule {
    rule: &'static str,
    question: String,
    /// Why the application's settings do not answer it.
    cause: String,
    /// What to add to the command.
    argument: String,
}

impl OpenRules {
    pub fn lines(&self) -> Vec<String> {
        let (mut lines, mut last) = (Vec::new(), None);
        for OpenRule { question, cause, argument, .. } in &self.0 {
            if last.replace(cause) != Some(cause) {
                lines.push(format!("A question is open, because {cause}:"));
            }
            lines.extend([format!("  {question}"), format!("    {argument}")]);
        }
        lines
    }

    pub(crate) fn refusal(&self) -> Option<anyhow::Error> {
        let error = anyhow!(
            "init does not guess an application's rules, so nothing was changed; add the answers above, or run init on a terminal without --yes"
        );
        (!self.0.is_empty()).then(|| advised(error, self.lines()))
    }
}

/// Puts a reading of `app_config` into the draft, and the answers if `may_ask`.
pub(crate) fn settle(
    draft: &mut SettingsDraft,
    may_ask: bool,
    dialogue: &dyn Dialogue,
) -> Result<OpenRules> {
    draft.reading = Some(Reading::default());
    draft.settings()?.ensure_app_store_is_read()?;
    let Some(profile) = draft.text("app").map(Profile::of).transpose()?.flatten() else {
        return Ok(OpenRules::default());
    };
    let mut options = draft.text("app").into_iter().flat_map(|app| app.split('+'));
    let is_unused = options.any(|option| profile.unless_option.as_deref() == Some(option));
    if is_unused {
        draft.remove("app_config");
    }
    let keys = draft.settings()?.keys;
    // A sync sees no process's environment, so it may read an answer where `init` sees none.
    let (seen, synced) = match &keys.app_config {
        Some(path) => {
            let answer = profile.examine(path)?;
            ensure!(
                answer.is_recognised,
                "{} has none of the settings of {}",
                path.display(),
                profile.title
            );
            (answer.reading, profile.read_rules(path))
        }
        None => (
            profile.unknown(&format!(
                "the settings of {} are not on this machine, or were not given as in `pwhash init FILE`",
                profile.title
            )),
            Reading::default(),
        ),
    };
    let may_ask = may_ask && dialogue.can_ask();
    // Running init again must not stop a machine that was set up before these questions were.
    let must_answer = !draft.keeps_its_store() || keys.app_config.is_some() || is_unused;
    let (mut open, mut explained) = (OpenRules::default(), None);
    if keys.lacks_app_store() {
        let cause = format!(
            "{} keeps second factors and bans in its database, which was not given",
            profile.title
        );
        if may_ask {
            dialogue.explain(&format!("pwhash has to ask, because {cause}."));
            ask_for_app_store(draft, &profile.title, dialogue)?;
        } else if must_answer {
            let argument = format!(
                "--set app_store=PATH or URL, or --set waive={WAIVER} to let those users in by password alone"
            );
            let question = where_is_the_database(&profile.title);
            open.0.push(OpenRule { rule: WAIVER, question, cause, argument });
        }
    }
    let has_no_seeds = has_app_store(profile.app) && draft.settings()?.options.app_store.is_none();
    for rule in profile.rules().filter(|rule| !(has_no_seeds && *rule == Rule::TotpKey)) {
        let Some(cause) = seen.doubt(rule, &keys) else { continue };
        let question = question(rule, &profile.title);
        if may_ask {
            if explained.replace(cause) != Some(cause) {
                dialogue.explain(&format!("pwhash has to ask, because {cause}."));
            }
            ask(draft, rule, &question, synced.of(rule), dialogue)?;
        } else if must_answer && can_admit_too_many(rule) {
            let (cause, argument) = (cause.to_owned(), argument_for(rule));
            open.0.push(OpenRule { rule: rule.name(), question, cause, argument });
        }
    }
    draft.reading = Some(synced);
    Ok(open)
}

fn where_is_the_database(title: &str) -> String {
    format!("What is the path or the URL of the database of {title}?")
}

/// Doing without it is not the default, since it lets in users whom the application would stop.
fn ask_for_app_store(
    draft: &mut SettingsDraft,
    title: &str,
    dialogue: &dyn Dialogue,
) -> Result<()> {
    let question = where_is_the_database(title);
    let question = format!("{question} Type none to let those users in by password alone:");
    match Zeroizing::new(dialogue.ask(&question)?).as_str() {
        "" => bail!("that question needs an answer, so nothing was changed"),
        "none" => draft.waive(WAIVER),
        store => draft.set_argument(&Zeroizing::new(format!("app_store={store}"))),
    }
}

/// `in_file` is what the file says, which the environment may override.
fn ask(
    draft: &mut SettingsDraft,
    rule: Rule,
    question: &str,
    in_file: Option<&Told>,
    dialogue: &dyn Dialogue,
) -> Result<()> {
    let key = format!("app_rules.{}", rule.name());
    match rule {
        _ if rule.is_a_flag() => {
            let holds = yes_or_no(question, dialogue)?;
            if !holds && matches!(in_file, Some(Told::Yes(scope)) if scope.doubt.is_none()) {
                draft.waive(rule.name())?;
            }
            if holds && rule == Rule::SecondFactorRequired {
                let groups = dialogue.ask(
                    "Of which groups, with commas between them? Leave it empty for everyone.",
                )?;
                let groups = groups.split(',').map(str::trim).filter(|it| !it.is_empty());
                draft.set("app_rules.second_factor_groups", toml_edit::Array::from_iter(groups))?;
            }
            draft.set(&key, holds)
        }
        Rule::LockoutAttempts => match dialogue.ask(question)?.parse::<u32>() {
            Ok(attempts) => draft.set(&key, i64::from(attempts)),
            Err(_) => bail!("that is not a number, so nothing was changed"),
        },
        _ => {
            let answer = dialogue.ask(question)?;
            match rule {
                _ if answer.is_empty() => Ok(()),
                Rule::Pepper => draft.set_argument(&format!("pepper_file={answer}")),
                Rule::TotpKey => draft.set_argument(&format!("totp_key_file={answer}")),
                _ => draft.set("unprefixed", answer),
            }
        }
    }
}

/// Neither is a default, since that would be a guess.
fn yes_or_no(question: &str, dialogue: &dyn Dialogue) -> Result<bool> {
    for _ in 0..3 {
        match dialogue.ask(&format!("{question} [y/n]"))?.to_lowercase().as_str() {
            "y" | "yes" => return Ok(true),
            "n" | "no" => return Ok(false),
            _ => {}
        }
    }
    bail!("that question needs a yes or a no, so nothing was changed")
}
