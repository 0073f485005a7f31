//! Reads /etc/pam.d as libpam does.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use anyhow::{Result, ensure};
use itertools::Itertools;
use pwhash_settings::{Settings, SettingsError};

use crate::advice::USE_SUDO;
use crate::edit::{self, Place};
use crate::findings::{Finding, Findings};
use crate::platform;

/// In libpam's order of preference.
const DIRECTORIES: [&str; 3] = ["/etc/pam.d", "/usr/lib/pam.d", "/usr/etc/pam.d"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Auth,
    Account,
    Password,
    Session,
}

impl Stage {
    const ALL: [Self; 4] = [Self::Auth, Self::Account, Self::Password, Self::Session];
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["auth", "account", "password", "session"][*self as usize])
    }
}

pub(crate) struct Line {
    pub(crate) place: Place,
    pub(crate) stage: Stage,
    /// In lower case, and without its brackets.
    pub(crate) control: String,
    pub(crate) module: PathBuf,
    pub(crate) arguments: Vec<String>,
    /// The lines that a `substack` control stands for.
    pub(crate) substack: Vec<Line>,
    settings: OnceCell<Result<Box<Settings>, SettingsError>>,
}

impl Line {
    /// `unix` for any path to pam_unix.so.
    pub(crate) fn name(&self) -> &str {
        let stem = self.module.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
        stem.trim_start_matches("lib").trim_start_matches("pam_")
    }

    pub(crate) fn is_substack(&self) -> bool {
        self.control == "substack"
    }

    pub(crate) fn is_ours(&self) -> bool {
        !self.is_substack() && self.name() == "pwhash"
    }

    pub(crate) fn has(&self, argument: &str) -> bool {
        self.arguments.iter().any(|it| it == argument)
    }

    /// The last value of the argument `key`.
    pub(crate) fn value(&self, key: &str) -> Option<&str> {
        self.arguments.iter().rev().find_map(|it| it.strip_prefix(key)?.strip_prefix('='))
    }

    /// Whether `key` is an argument, with or without a value.
    pub(crate) fn sets(&self, key: &str) -> bool {
        self.has(key) || self.value(key).is_some()
    }

    pub(crate) fn names_a_store(&self) -> bool {
        self.sets("store") || self.sets("pwdfile")
    }

    /// The settings that our module gets from this line.
    pub(crate) fn settings(&self) -> Result<&Settings, &SettingsError> {
        let load = || {
            let arguments: Vec<_> = self.arguments.iter().map(String::as_str).collect();
            Settings::load_for_module(&arguments).map(Box::new)
        };
        self.settings.get_or_init(load).as_deref()
    }
}

/// `lines` in order, with the lines of each substack in its place.
pub(crate) fn flattened<'a>(lines: impl IntoIterator<Item = &'a Line>) -> Vec<&'a Line> {
    let expand =
        |line: &'a Line| if line.is_substack() { flattened(&line.substack) } else { vec![line] };
    lines.into_iter().flat_map(expand).collect()
}

struct Service {
    file: String,
    /// With the includes expanded.
    lines: Vec<Line>,
    /// What kept libpam, or us, from reading its files.
    faults: Vec<Finding>,
}

/// Every PAM service of the machine.
pub(crate) struct Services(BTreeMap<String, Service>);

impl Services {
    pub(crate) fn read() -> Self {
        let entries = DIRECTORIES.iter().filter_map(|it| fs::read_dir(it).ok()).flatten().flatten();
        let names = entries
            .filter(|it| it.path().is_file())
            .filter_map(|it| it.file_name().into_string().ok());
        let is_service = |name: &String| {
            let marks = [".bak", ".dpkg-", ".old", ".orig", ".pam-old", ".rpm", ".swp", "~"];
            !platform::is_included(name) && !marks.iter().any(|mark| name.contains(mark))
        };
        let read_service = |name: String| {
            let mut reader = Reader::default();
            let (file, lines) = (find(&name), reader.read(&name));
            (name, Service { file, lines, faults: reader.faults.into_list() })
        };
        Self(names.filter(is_service).map(read_service).collect())
    }

    pub(crate) fn faults(&self, service: &str) -> &[Finding] {
        self.0.get(service).map_or(&[], |service| &service.faults)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn has(&self, service: &str) -> bool {
        self.0.contains_key(service)
    }

    /// The name of the service that `--service` means. libpam takes it in lower case.
    pub(crate) fn select(&self, service: &str) -> Result<String> {
        let service = service.to_ascii_lowercase();
        let ours = self.names().filter(|it| self.uses_us(it)).join(", ");
        let ours = if ours.is_empty() { "none" } else { &ours };
        ensure!(
            self.has(&service),
            "there is no PAM service called {service} in /etc/pam.d; the services that use pam_pwhash.so are: {ours}"
        );
        Ok(service)
    }

    pub(crate) fn file(&self, service: &str) -> Option<&str> {
        Some(&self.0.get(service)?.file)
    }

    /// The service's own lines for `stage`.
    pub(crate) fn own(&self, service: &str, stage: Stage) -> Vec<&Line> {
        let lines = self.0.get(service).into_iter().flat_map(|service| &service.lines);
        lines.filter(|line| line.stage == stage).collect()
    }

    /// What libpam runs: the service's own lines, or else those of the service `other`.
    pub(crate) fn stack(&self, service: &str, stage: Stage) -> Vec<&Line> {
        Some(self.own(service, stage))
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| self.own("other", stage))
    }

    /// The lines of that stack that call pam_`module`.so.
    pub(crate) fn calls(&self, service: &str, stage: Stage, module: &str) -> Vec<&Line> {
        let lines = flattened(self.stack(service, stage));
        lines.into_iter().filter(|line| line.name() == module).collect()
    }

    /// Our module's lines in the service's own files, at every stage.
    pub(crate) fn our_lines(&self, service: &str) -> Vec<&Line> {
        let lines = Stage::ALL.into_iter().flat_map(|stage| flattened(self.own(service, stage)));
        lines.filter(|line| line.is_ours()).collect()
    }

    /// Whether the service's own files have an auth line for our module.
    pub(crate) fn uses_us(&self, service: &str) -> bool {
        self.our_lines(service).iter().any(|line| line.stage == Stage::Auth)
    }

    /// The shared file from which the service's `stage` comes, at least in part.
    pub(crate) fn shared_file(&self, service: &str, stage: Stage) -> Option<&str> {
        let (lines, shared) =
            (flattened(self.stack(service, stage)), platform::shared_stacks(stage));
        lines
            .into_iter()
            .map(|line| &line.place.file)
            .find(|it| shared.contains(it))
            .map(|it| &**it)
    }
}

/// The settings of the module's lines in all PAM stacks, once for each set of arguments.
pub fn settings_in_stacks() -> Vec<Settings> {
    let services = Services::read();
    let lines = services.names().flat_map(|service| services.our_lines(service));
    let lines = lines.unique_by(|line| &line.arguments);
    lines.filter_map(|line| line.settings().ok().cloned()).collect()
}

fn find(name: &str) -> String {
    let paths = DIRECTORIES.map(|directory| Path::new(directory).join(name));
    paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]).display().to_string()
}

#[derive(Default)]
struct Reader {
    /// The includes that led to the file being read.
    within: Vec<Place>,
    faults: Findings,
    bad_includes: Findings,
    has_met_us: bool,
}

impl Reader {
    fn read(&mut self, name: &str) -> Vec<Line> {
        let file = find(name);
        let mut lines = Vec::new();
        for (numbers, words) in logical_lines(&self.text_of(&file)) {
            lines.extend(self.parse(Place { file: file.clone(), lines: numbers }, &words));
        }
        // A stack that never calls our module is not ours to judge.
        if self.within.is_empty() && self.has_met_us {
            self.faults.extend(&std::mem::take(&mut self.bad_includes).into_list());
        }
        lines
    }

    fn text_of(&mut self, file: &str) -> String {
        let bytes = if self.within.iter().any(|place| place.file == file) {
            Err(io::Error::other("it includes itself"))
        } else {
            fs::read(file)
        };
        let bytes = bytes.unwrap_or_else(|error| {
            match self.within.last() {
                Some(place) if error.kind() != io::ErrorKind::PermissionDenied => {
                    let fix = if error.kind() == io::ErrorKind::NotFound {
                        "correct the file name on that line, or restore the file".to_owned()
                    } else {
                        edit::comment_out(place)
                    };
                    let message = format!("{place}: cannot include {file}: {error}");
                    self.bad_includes.problem("pam", message, fix);
                }
                _ => self.faults.unknown("pam", format!("{file}: {error}"), USE_SUDO),
            }
            Vec::new()
        });
        String::from_utf8_lossy(&bytes).into_owned()
    }

    fn include(&mut self, place: &Place, name: &str) -> Vec<Line> {
        self.within.push(place.clone());
        let lines = self.read(name);
        self.within.pop();
        lines
    }

    fn parse(&mut self, place: Place, words: &[String]) -> Vec<Line> {
        let is_ours = words.iter().any(|word| word.contains("pam_pwhash"));
        self.has_met_us |= is_ours;
        let first = words[0].trim_start_matches('-');
        let stage = Stage::ALL.into_iter().find(|it| first.eq_ignore_ascii_case(&it.to_string()));
        match (stage, words) {
            (None, [include, file, ..]) if include == "@include" => self.include(&place, file),
            (Some(stage), [_, control, module, arguments @ ..])
                if !control.contains("pam_pwhash") =>
            {
                let control = control.to_ascii_lowercase();
                let mut substack = Vec::new();
                if control == "include" || control == "substack" {
                    substack = self.include(&place, module);
                    substack.retain(|line| line.stage == stage);
                }
                if control == "include" {
                    return substack;
                }
                vec![Line {
                    place,
                    stage,
                    control,
                    module: module.into(),
                    arguments: arguments.to_vec(),
                    substack,
                    settings: OnceCell::new(),
                }]
            }
            _ => {
                if is_ours {
                    let fix = "give the line a type, a control and then the module, as in pam.conf(5), or comment it out";
                    self.faults.problem(
                        "pam",
                        format!("{place}: libpam cannot read this line"),
                        fix,
                    );
                }
                Vec::new()
            }
        }
    }
}

/// The numbers and the words of each line that has any words, with continued lines joined.
fn logical_lines(text: &str) -> Vec<(RangeInclusive<usize>, Vec<String>)> {
    let (mut lines, mut joined, mut first) = (Vec::new(), String::new(), None);
    for (line, number) in text.lines().chain([""]).zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim_end();
        let start = *first.get_or_insert(number);
        joined.extend([line.trim_end_matches('\\'), " "]);
        if !line.ends_with('\\') {
            let words = words(&joined);
            lines.extend((!words.is_empty()).then_some((start..=number, words)));
            (joined, first) = (String::new(), None);
        }
    }
    lines
}

/// Brackets make one word of several, and within them `\]` is a bracket.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut rest) = (Vec::new(), line.trim_start());
    while !rest.is_empty() {
        let (word, after) = match rest.strip_prefix('[') {
            Some(inner) => {
                let end = inner
                    .match_indices(']')
                    .map(|(at, _)| at)
                    .find(|at| !inner[..*at].ends_with('\\'));
                let (word, after) = inner.split_at(end.unwrap_or(inner.len()));
                (word.replace("\\]", "]"), after.get(1..).unwrap_or_default())
            }
            None => {
                let (word, after) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
                (word.to_owned(), after)
            }
        };
        words.push(word);
        rest = after.trim_start();
    }
    words
}
