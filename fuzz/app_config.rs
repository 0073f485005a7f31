//! An application's settings file: a value is exact or unknown, and no cause shows one.
//!
//! The input is the file, then a line of `%%`, then a file that it may include as `other`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::thread;

use pwhash_appconfig::syntax::Syntax;
use pwhash_appconfig::{Files, Profile, Value, Values};
use pwhash_settings::rules::{Scope, Told};
use pwhash_store::{Secret, Text};

use crate::{assert_discreet, halves, meter};

/// These files are parsed only on the main thread of the worker.
const STACK: usize = 8 << 20;
const HEAP: usize = 256 << 20;
const FILE: &str = "/site/settings";

static PROFILES: LazyLock<Vec<Profile>> = LazyLock::new(|| Profile::all().unwrap());

/// The settings file, then `other` and `inner` beside it.
#[derive(Clone, Copy)]
struct Site<'a>([&'a [u8]; 3]);

impl Files for Site<'_> {
    fn read(&mut self, path: &Path) -> Result<Option<Text>, String> {
        let at = [FILE, "/site/other", "/site/inner"].iter().position(|it| Path::new(it) == path);
        let text = at.map(|at| Text::decode(self.0[at].to_vec().into()));
        text.transpose().map_err(|error| error.to_string())
    }

    fn list(&mut self, _: &Path) -> Result<Vec<PathBuf>, String> {
        Ok(Vec::new())
    }
}

/// By key, or by profile and rule or field. `None` is unknown.
type Findings = BTreeMap<String, Option<String>>;

pub(crate) fn check(syntaxes: &[Syntax], input: &[u8]) {
    let all = || syntaxes.iter().for_each(|syntax| check_one(*syntax, input));
    let runner = thread::Builder::new().stack_size(STACK);
    thread::scope(|scope| runner.spawn_scoped(scope, all).unwrap().join().unwrap());
}

fn check_one(syntax: Syntax, input: &[u8]) {
    let (file, other) = halves(input);
    let found = findings(syntax, Site([file, other, b""]));
    let Some(text) = str::from_utf8(file).ok().filter(|text| !text.contains('\0')) else { return };
    assert_is_read_back(syntax, text);
    if syntax == Syntax::Php {
        return assert_a_condition_decides_nothing(file, other);
    }
    if !text.starts_with('\u{feff}') {
        let comment = if syntax == Syntax::Json { "" } else { "# a = 'b" };
        let saved = format!("\u{feff}{comment}\r\n{text}");
        assert_eq!(findings(syntax, Site([saved.as_bytes(), other, b""])), found);
    }
}

fn values(syntax: Syntax, mut site: Site) -> Option<Values> {
    let read = || {
        let mut values = Values::default();
        syntax.read(Path::new(FILE), &mut site, &mut values).map(|()| values)
    };
    meter::within(HEAP, 10.0, read).map_err(assert_discreet).ok()
}

/// `None` if the file is refused.
fn findings(syntax: Syntax, mut site: Site) -> Option<Findings> {
    let values = values(syntax, site);
    let mut found = Findings::new();
    let mut note = |key, value: Result<String, String>| {
        found.insert(key, value.map_err(assert_discreet).ok());
    };
    for profile in PROFILES.iter().filter(|profile| profile.syntax == syntax) {
        let (file, home) = (Path::new(FILE), Path::new(FILE).with_file_name(""));
        let answer = profile.answer(file, &home, &mut site, &[]).map_err(assert_discreet);
        assert!(answer.is_err() || values.is_some(), "a file that is refused has an answer");
        let Ok(answer) = answer else { continue };
        assert!(answer.reading.0.iter().map(|(rule, _)| *rule).eq(profile.rules()));
        for (rule, told) in answer.reading.0 {
            let told = match told {
                Told::Unknown(cause) | Told::Yes(Scope { doubt: Some(cause), .. }) => Err(cause),
                told => Ok(serde_json::to_string(&told).unwrap()),
            };
            note(format!("{} {rule:?}", profile.app), told);
        }
        for (field, value) in answer.database {
            note(format!("{} {field:?}", profile.app), value.map(|it| it.expose().to_owned()));
        }
    }
    for (key, value) in values?.all() {
        let value = match value {
            Value::Text(text) => Ok(text.expose().to_owned()),
            Value::List(list) => Ok(format!("{list:?}")),
            Value::Unknown(cause) => Err(cause),
        };
        note(key, value);
    }
    Some(found)
}

/// Of a file that may or may not be included, only that is known which holds either way.
fn assert_a_condition_decides_nothing(file: &[u8], other: &[u8]) {
    let with = |code: &str| findings(Syntax::Php, Site([code.as_bytes(), other, file]));
    let (Some(maybe), Some(always), Some(never)) =
        (with("<?php if (getenv('X')) require 'inner';"), with("<?php require 'inner';"), with(""))
    else {
        return;
    };
    // A file that includes the settings file does not get the same one each time.
    if [file, other].iter().any(|it| String::from_utf8_lossy(it).contains("settings'")) {
        return;
    }
    for (key, value) in maybe.iter().filter(|(_, value)| value.is_some()) {
        assert_eq!(never.get(key), Some(value), "{key} depends on the condition");
        assert!([Some(value), Some(&None)].contains(&always.get(key)), "{key} ignores the file");
    }
}

/// Any text, quoted as the syntax demands, is read as itself.
fn assert_is_read_back(syntax: Syntax, text: &str) {
    let escaped = |special: &[char]| -> String {
        text.chars()
            .flat_map(|it| special.contains(&it).then_some('\\').into_iter().chain([it]))
            .collect()
    };
    let has = |marks: &[&str]| marks.iter().any(|mark| text.contains(mark));
    let file = match syntax {
        Syntax::Php => format!("<?php const key = '{}';", escaped(&['\\', '\''])),
        Syntax::Ini | Syntax::GrafanaIni if !has(&["`", "%(", "$", "\r"]) => {
            format!("key = `{text}`")
        }
        Syntax::Json => serde_json::json!({ "key": text }).to_string(),
        Syntax::Yaml if !has(&["{{", "${", "<%", "\u{e000}"]) => {
            let letters = text.chars().map(|it| format!("\\U{:08x}", u32::from(it)));
            format!("key: \"{}\"", String::from_iter(letters))
        }
        Syntax::Env | Syntax::LaravelEnv
            if !has(&["`", "\r", "\n", "=\"", "#"]) && !text.ends_with('=') =>
        {
            let file = format!("key=\"<{}\"", escaped(&['\\', '"', '$']));
            return assert_has_key(syntax, &file, &format!("<{text}"));
        }
        Syntax::Properties if !has(&["${", "$$"]) => {
            format!(
                "key={}",
                String::from_iter(text.encode_utf16().map(|it| format!("\\u{it:04x}")))
            )
        }
        _ => return,
    };
    assert_has_key(syntax, &file, text);
}

fn assert_has_key(syntax: Syntax, file: &str, text: &str) {
    let values =
        values(syntax, Site([file.as_bytes(), b"", b""])).expect("a valid file is refused");
    assert_eq!(values.get("key"), Some(Value::Text(Secret::new(text))), "in {file}");
}
