//! Reads pam.d as libpam does.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pwhash_settings::{Settings, SettingsError};

use super::findings::Findings;

/// In libpam's order of preference.
const FOLDERS: [&str; 3] = ["/etc/pam.d", "/usr/lib/pam.d", "/usr/etc/pam.d"];
/// The services whose programs ask NSS for the user before they ask PAM.
const LOGINS: [&str; 3] = ["sshd", "login", "su"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Auth,
    Account,
    Password,
    Session,
}

pub(super) struct Line {
    /// As `/etc/pam.d/sshd:4`.
    pub(super) place: String,
    pub(super) stage: Stage,
    /// In lower case, and without its brackets.
    pub(super) control: String,
    pub(super) module: PathBuf,
    pub(super) arguments: Vec<String>,
    /// The lines that a `substack` control stands for.
    pub(super) substack: Vec<Line>,
}

impl Line {
    /// As `unix`, for any path to pam_unix.so.
    pub(super) fn name(&self) -> &str {
        let stem = self.module.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
        stem.trim_start_matches("lib").trim_start_matches("pam_")
    }

    pub(super) fn is_ours(&self) -> bool {
        self.control != "substack" && self.name() == "pwhash"
    }

    pub(super) fn has(&self, argument: &str) -> bool {
        self.arguments.iter().any(|it| it == argument)
    }

    pub(super) fn settings(&self) -> Result<Settings, SettingsError> {
        Settings::load_for_module(&self.arguments.iter().map(String::as_str).collect::<Vec<_>>())
    }
}

/// `lines` in order, with each substack's after it.
pub(super) fn flattened<'a>(lines: impl IntoIterator<Item = &'a Line>) -> Vec<&'a Line> {
    lines
        .into_iter()
        .flat_map(|line| [vec![line], flattened(line.substack.iter())].concat())
        .collect()
}

/// Each service's lines, with its includes in place.
pub(super) struct Services(BTreeMap<String, Vec<Line>>);

impl Services {
    pub(super) fn read(findings: &mut Findings) -> Self {
        let entries =
            FOLDERS.iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
        let names = entries
            .filter(|it| it.path().is_file())
            .filter_map(|it| it.file_name().into_string().ok());
        let is_service = |name: &String| {
            let marks = [".bak", ".dpkg-", ".old", ".orig", ".pam-old", ".rpm", ".swp", "~"];
            !name.starts_with("common-") && !marks.iter().any(|mark| name.contains(mark))
        };
        let read_service = |name: String| {
            let mut includes = Includes::default();
            let lines = read(&name, &mut includes, findings);
            // The stacks that never ask us are not ours to judge.
            if flattened(&lines).iter().any(|line| line.is_ours()) {
                for fault in includes.faults {
                    findings.problem("pam", fault, "mend or remove the include");
                }
            }
            (name, lines)
        };
        Self(names.filter(is_service).map(read_service).collect())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(super) fn has(&self, service: &str) -> bool {
        self.0.contains_key(service)
    }

    /// The service's own lines for `stage`.
    pub(super) fn own(&self, service: &str, stage: Stage) -> Vec<&Line> {
        self.0.get(service).into_iter().flatten().filter(|line| line.stage == stage).collect()
    }

    /// What libpam runs: the service's own lines, else those of `other`.
    pub(super) fn stack(&self, service: &str, stage: Stage) -> Vec<&Line> {
        Some(self.own(service, stage))
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| self.own("other", stage))
    }

    pub(super) fn our_line(&self, service: &str, stage: Stage) -> Option<&Line> {
        flattened(self.stack(service, stage)).into_iter().find(|line| line.is_ours())
    }

    /// Each once, however many services include it.
    pub(super) fn our_lines(&self) -> Vec<&Line> {
        let ours = flattened(self.0.values().flatten()).into_iter().filter(|line| line.is_ours());
        ours.map(|line| (&line.place, line)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    pub(super) fn is_login(service: &str) -> bool {
        LOGINS.contains(&service)
    }

    pub(super) fn has_us_in_a_login(&self) -> bool {
        LOGINS
            .iter()
            .any(|service| self.has(service) && self.our_line(service, Stage::Auth).is_some())
    }

    pub(super) fn makes_homes(&self) -> bool {
        let sessions =
            LOGINS.iter().flat_map(|service| flattened(self.stack(service, Stage::Session)));
        sessions.into_iter().any(|line| line.name().ends_with("mkhomedir"))
    }
}

#[derive(Default)]
struct Includes {
    /// The files that led to the one being read, so that a loop ends.
    within: Vec<String>,
    faults: Vec<String>,
}

fn read(name: &str, includes: &mut Includes, findings: &mut Findings) -> Vec<Line> {
    let paths = FOLDERS.map(|folder| Path::new(folder).join(name));
    let path = paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]).display().to_string();
    let text = if includes.within.contains(&path) {
        Err(io::Error::other("it includes itself"))
    } else {
        fs::read(&path)
    };
    let text = text.unwrap_or_else(|error| {
        match includes.within.last() {
            Some(file) if error.kind() != io::ErrorKind::PermissionDenied => {
                includes.faults.push(format!("{path}, which {file} includes: {error}"));
            }
            _ => findings.unknown("pam", format!("{path}: {error}"), "run this as root"),
        }
        Vec::new()
    });

    includes.within.push(path.clone());
    let mut lines = Vec::new();
    for (number, words) in logical_lines(&String::from_utf8_lossy(&text)) {
        let place = format!("{path}:{number}");
        let stage = match words[0].trim_start_matches('-').to_ascii_lowercase().as_str() {
            "auth" => Some(Stage::Auth),
            "account" => Some(Stage::Account),
            "password" => Some(Stage::Password),
            "session" => Some(Stage::Session),
            _ => None,
        };
        match (stage, &words[..]) {
            (None, [include, file, ..]) if include == "@include" => {
                lines.extend(read(file, includes, findings))
            }
            (Some(stage), [_, control, module, arguments @ ..]) => {
                let control = control.to_ascii_lowercase();
                let mut included = Vec::new();
                if control == "include" || control == "substack" {
                    included.extend(
                        read(module, includes, findings)
                            .into_iter()
                            .filter(|line| line.stage == stage),
                    );
                }
                if control == "include" {
                    lines.extend(included);
                } else {
                    let (module, arguments) = (module.into(), arguments.to_vec());
                    lines.push(Line {
                        place,
                        stage,
                        control,
                        module,
                        arguments,
                        substack: included,
                    });
                }
            }
            _ if words.iter().any(|word| word.contains("pam_pwhash")) => {
                let cure =
                    "write the stage, the control and the module, as: auth required pam_pwhash.so";
                findings.problem("pam", format!("{place}: libpam cannot read this line"), cure);
            }
            _ => {}
        }
    }
    includes.within.pop();
    lines
}

/// The words of each line that has any, with continued lines joined, and the number of its first.
fn logical_lines(text: &str) -> Vec<(usize, Vec<String>)> {
    let (mut lines, mut joined, mut first) = (Vec::new(), String::new(), None);
    for (line, number) in text.lines().chain([""]).zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim_end();
        let start = *first.get_or_insert(number);
        joined.extend([line.trim_end_matches('\\'), " "]);
        if !line.ends_with('\\') {
            lines.extend(Some((start, words(&joined))).filter(|(_, words)| !words.is_empty()));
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
