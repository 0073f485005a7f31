//! What the programs ask the worker about a settings file, and what it answers.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use glob::MatchOptions;
use pwhash_settings::rules::{Reading, Rule, Told};
use pwhash_store::{Error, ErrorKind, Secret, worker};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::lookup::Lookup;
use crate::profile::{Field, Profile};
use crate::values::{Files, Values};

/// All readings share one file, which every login reads.
const LONGEST_READING: usize = 32 << 10;

#[derive(Serialize, Deserialize)]
pub struct Order {
    app: String,
    pub path: PathBuf,
    /// The names of the application's environment variables that are set in some process.
    variables: Vec<String>,
    /// Only `init` asks. So no later change of the file can lead to another store.
    wants_database: bool,
}

/// A field that the file leaves out is absent. An error is the reason why its value cannot be known.
pub type Database = BTreeMap<Field, Result<Secret, String>>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Answer {
    /// Whether the file has a sign of this application.
    pub is_recognised: bool,
    pub database: Database,
    pub reading: Reading,
    /// The uid with whose rights the last file was read. It is 0 if only root can write them all.
    pub reader: u32,
}

impl Profile {
    /// All that the file at `path` says, for `init`. What the environment overrides is unknown.
    pub fn examine(&self, path: &Path) -> Result<Answer, Error> {
        let variables = self.environment.as_ref().map(|it| it.in_processes()).unwrap_or_default();
        self.ask(Order { app: self.app.into(), path: path.into(), variables, wants_database: true })
    }

    /// The rules in the file at `path`. If it cannot be read, none of them is known.
    pub fn read_rules(&self, path: &Path) -> Reading {
        let (app, variables) = (self.app.into(), Vec::new());
        let order = Order { app, path: path.into(), variables, wants_database: false };
        let cause = match self.ask(order) {
            Ok(answer) if answer.is_recognised => return answer.reading,
            // So does a file that is being written.
            Ok(_) => format!("{} has none of the settings of {}", path.display(), self.title),
            Err(error) => error.to_string(),
        };
        let told = |rule: Rule| if rule.is_a_flag() { Told::Unreadable } else { Told::Unknown };
        Reading(self.rules().map(|rule| (rule, told(rule)(cause.clone()))).collect())
    }

    /// A reading in which no rule is known, for this reason.
    pub fn unknown(&self, cause: &str) -> Reading {
        Reading(self.rules().map(|rule| (rule, Told::Unknown(cause.to_owned()))).collect())
    }

    /// The worker has parsed the application's bytes, so its answer may hold only what the file could.
    fn ask(&self, order: Order) -> Result<Answer, Error> {
        let invalid = || Error::unavailable(&order.path, "the worker sent an invalid reply");
        let text =
            serde_json::to_string(&order).map_err(|it| Error::unavailable(&order.path, it))?;
        let reply = worker::read_app_config(&order.path, text)?;
        if reply.expose().len() > LONGEST_READING {
            return Err(Error::unavailable(&order.path, "its values are too long"));
        }
        let answer: Answer = serde_json::from_str(reply.expose()).map_err(|_| invalid())?;
        let rows = &answer.reading.0;
        let is_valid = rows.iter().map(|(rule, _)| *rule).eq(self.rules())
            && rows.iter().all(|(rule, told)| self.may_give(*rule, told));
        is_valid.then_some(answer).ok_or_else(invalid)
    }

    fn may_give(&self, rule: Rule, told: &Told) -> bool {
        match (rule, told) {
            (Rule::Unprefixed, Told::Text(word)) => {
                self.rules[&rule].iter().any(|case| case.gives.as_deref() == Some(word.expose()))
            }
            _ => true,
        }
    }

    /// What the file at `path` says, with those in `home` that the application reads after it.
    fn values(&self, path: &Path, home: &Path, files: &mut dyn Files) -> Result<Values, String> {
        let as_the_shell =
            MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        let mut values = Values::default();
        self.syntax.read(path, files, &mut values)?;
        for later in self.then.iter().map(|pattern| home.join(pattern)) {
            let pattern = later.file_name().unwrap_or_default().to_string_lossy();
            let pattern = glob::Pattern::new(&pattern).map_err(|error| error.to_string())?;
            let mut found = files.list(&later.with_file_name(""))?;
            let fits = |name: &OsStr| pattern.matches_path_with(name.as_ref(), as_the_shell);
            found.retain(|it| it != path && it.file_name().is_some_and(fits));
            found.sort_by_cached_key(|it| in_natural_order(&it.to_string_lossy()));
            found.iter().try_for_each(|path| self.syntax.read(path, files, &mut values))?;
        }
        Ok(values)
    }

    /// What the worker does. `home` is the directory in which the application opens the file, which
    /// may be a link there. `variables` are as in an [`Order`].
    pub fn answer(
        &self,
        path: &Path,
        home: &Path,
        files: &mut dyn Files,
        variables: &[String],
    ) -> Result<Answer, String> {
        let (values, directory) = (self.values(path, home, files)?, path.parent().unwrap_or(path));
        let mut variables = variables.to_vec();
        if let Some(environment) = &self.environment {
            variables.extend(environment.in_files(directory, files)?);
        }
        let mut lookup =
            Lookup { profile: self, values: &values, files, directory, variables: &variables };
        let database = (self.database.iter())
            .filter_map(|(field, templates)| Some((*field, lookup.text(templates).transpose()?)))
            .collect();
        let rows = self.rules.iter().map(|(rule, cases)| (*rule, lookup.rule(*rule, cases)));
        let reading = Reading(rows.collect());
        Ok(Answer {
            is_recognised: self.signs.iter().any(|key| values.has(key)),
            database,
            reading,
            reader: nix::unistd::geteuid().as_raw(),
        })
    }
}

impl Order {
    pub fn parse(text: &str) -> Result<Self, Error> {
        serde_json::from_str(text).map_err(failure)
    }

    /// `real` is the order's path, and `home` is that path's directory, each with no link in it.
    pub fn carry_out(
        &self,
        real: &Path,
        home: &Path,
        files: &mut dyn Files,
    ) -> Result<Secret, Error> {
        let profile = Profile::of(&self.app)?.ok_or_else(|| failure("unknown application"))?;
        let mut answer = profile.answer(real, home, files, &self.variables).map_err(failure)?;
        answer.database.retain(|_, _| self.wants_database);
        Ok(Secret::new(&Zeroizing::new(serde_json::to_string(&answer).map_err(failure)?)))
    }
}

fn failure(cause: impl ToString) -> Error {
    Error::new(ErrorKind::Unavailable, cause.to_string())
}

/// A key by which 2 comes before 10.
fn in_natural_order(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    let padded = runs.map(|run| match run[0] {
        b'0'..=b'9' => [&b"0".repeat(20_usize.saturating_sub(run.len())), run].concat(),
        _ => run.to_vec(),
    });
    padded.flatten().collect()
}
