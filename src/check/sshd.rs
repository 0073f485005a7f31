//! Reads sshd_config as sshd does, with its includes and its `Match` blocks.

use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use nix::unistd::{Group, User, getgrouplist};

use crate::edit::Place;

pub const CONFIG: &str = "/etc/ssh/sshd_config";
/// sshd's own limit.
const DEEPEST_INCLUDE: usize = 16;

/// What sshd knows of a user when it applies its rules.
pub(crate) struct Account {
    pub(crate) name: String,
    /// The primary group comes first.
    pub(crate) groups: Vec<String>,
}

impl Account {
    pub(crate) fn of(user: &User) -> Self {
        let gids = CString::new(&*user.name).ok().and_then(|it| getgrouplist(&it, user.gid).ok());
        let groups = gids.into_iter().flatten().filter_map(|gid| Group::from_gid(gid).ok()?);
        Self { name: user.name.clone(), groups: groups.map(|group| group.name).collect() }
    }
}

pub(crate) struct Directive {
    pub(crate) place: Place,
    keyword: String,
    pub(crate) values: Vec<String>,
    /// The criteria of the `Match` blocks around it, each with its patterns.
    criteria: Vec<(String, String)>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Mismatch,
    /// It depends on the client, or on a user whom we were not given.
    Possible,
    Match,
    Global,
}

impl Directive {
    pub(crate) fn value(&self) -> &str {
        self.values.first().map_or("", String::as_str)
    }

    fn scope(&self, account: Option<&Account>) -> Scope {
        let scopes = self.criteria.iter().map(|(criterion, patterns)| {
            let names = match (criterion.as_str(), account) {
                ("all", _) => return Scope::Match,
                ("invalid-user", _) => return Scope::Mismatch,
                ("user", Some(account)) => std::slice::from_ref(&account.name),
                ("group", Some(account)) => &account.groups[..],
                _ => return Scope::Possible,
            };
            let fits = |pattern: &str| names.iter().any(|name| matches(pattern, name));
            let is_excluded = patterns.split(',').filter_map(|it| it.strip_prefix('!')).any(fits);
            if !is_excluded && patterns.split(',').any(fits) {
                Scope::Match
            } else {
                Scope::Mismatch
            }
        });
        scopes.min().unwrap_or(Scope::Global)
    }
}

/// It has no directives if sshd is not installed.
#[derive(Default)]
pub(crate) struct Config {
    directives: Vec<Directive>,
    pub(crate) error: Option<io::Error>,
}

impl Config {
    pub(crate) fn read() -> Self {
        let mut config = Self::default();
        config.error = config.read_file(Path::new(CONFIG), 0, &[]).err();
        config
    }

    fn within<'a>(
        &'a self,
        keywords: &[&str],
        account: Option<&Account>,
        scope: Scope,
    ) -> Vec<&'a Directive> {
        let is_named =
            |it: &&Directive| keywords.iter().any(|word| it.keyword.eq_ignore_ascii_case(word));
        self.directives.iter().filter(is_named).filter(|it| it.scope(account) == scope).collect()
    }

    /// The directives in force. Those of matching blocks replace the global ones. Lists add up,
    /// and of other values the first counts.
    pub(crate) fn all(&self, keywords: &[&str], account: Option<&Account>) -> Vec<&Directive> {
        Some(self.within(keywords, account, Scope::Match))
            .filter(|matched| !matched.is_empty())
            .unwrap_or_else(|| self.within(keywords, account, Scope::Global))
    }

    /// The directives that are in force only for some clients or users.
    pub(crate) fn possible(&self, keywords: &[&str], account: Option<&Account>) -> Vec<&Directive> {
        self.within(keywords, account, Scope::Possible)
    }

    /// The first word of the value in force, unless that is `none`.
    pub(crate) fn value(&self, keyword: &str, account: Option<&Account>) -> Option<&str> {
        let value = self.all(&[keyword], account).first()?.value();
        (!value.eq_ignore_ascii_case("none")).then_some(value)
    }

    /// The PAM services that sshd may use for this user, or for anyone.
    pub(crate) fn services(&self, account: Option<&Account>) -> Vec<String> {
        let usual = self.value("PAMServiceName", account).unwrap_or("sshd");
        let others = self.possible(&["PAMServiceName"], account).into_iter().map(Directive::value);
        [usual].into_iter().chain(others).map(str::to_ascii_lowercase).collect()
    }

    pub(crate) fn is_service(&self, service: &str) -> bool {
        self.services(None).iter().any(|it| it == service)
    }

    fn read_file(
        &mut self,
        path: &Path,
        depth: usize,
        outer: &[(String, String)],
    ) -> io::Result<()> {
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        let text = fs::read(path).map_err(named)?;
        // A block ends at the next one, or with its file.
        let mut criteria = outer.to_vec();
        for (line, number) in String::from_utf8_lossy(&text).lines().map(str::trim).zip(1..) {
            let is_separator = |c: char| c == '=' || c.is_whitespace();
            let (keyword, rest) = line.split_once(is_separator).unwrap_or((line, ""));
            let values = arguments(rest.trim_start_matches(is_separator));
            match keyword.to_ascii_lowercase().as_str() {
                "match" => criteria = [outer, &parse_criteria(values)].concat(),
                "include" if depth < DEEPEST_INCLUDE => {
                    for file in values.iter().flat_map(|pattern| glob(pattern)) {
                        self.read_file(&file, depth + 1, &criteria)?;
                    }
                }
                _ => self.directives.push(Directive {
                    place: Place { file: path.display().to_string(), lines: number..=number },
                    keyword: keyword.to_owned(),
                    values,
                    criteria: criteria.clone(),
                }),
            }
        }
        Ok(())
    }
}

/// The first word of sshd's value for `keyword`, outside blocks for certain users or clients.
pub fn value_in_force(keyword: &str) -> Option<String> {
    let config = Config::read();
    let value = config.all(&[keyword], None).first()?.value().to_owned();
    config.error.is_none().then_some(value)
}

/// Whether sshd gets SSH keys from the store. `None` if there is no sshd, or we cannot read its settings.
pub fn asks_us_for_keys() -> Option<bool> {
    let config = Config::read();
    let keywords = &["AuthorizedKeysCommand"];
    let mut commands =
        config.all(keywords, None).into_iter().take(1).chain(config.possible(keywords, None));
    // Another command may be a script that runs ours.
    let asks = commands.any(|command| !command.value().eq_ignore_ascii_case("none"));
    config.error.is_none().then_some(asks)
}

fn parse_criteria(words: Vec<String>) -> Vec<(String, String)> {
    let (mut criteria, mut words) = (Vec::new(), words.into_iter());
    while let Some(word) = words.next() {
        let (name, patterns) = word.split_once('=').unzip();
        let name = name.unwrap_or(&word).to_ascii_lowercase();
        let patterns = match patterns {
            None if name != "all" && name != "invalid-user" => words.next(),
            patterns => patterns.map(str::to_owned),
        };
        criteria.push((name, patterns.unwrap_or_default()));
    }
    criteria
}

/// Splits at blanks outside quotes, up to a word that starts with `#`.
fn arguments(text: &str) -> Vec<String> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let kept = match (character, quote) {
            ('#', None) if word.is_none() => break,
            (' ' | '\t', None) => {
                words.extend(word.take());
                continue;
            }
            ('\\', _) => {
                let is_escaped = |it: &char| "'\"\\".contains(*it) || *it == ' ' && quote.is_none();
                characters.next_if(is_escaped).or(Some('\\'))
            }
            ('"' | '\'', None) => quote.replace(character),
            _ if quote == Some(character) => quote.take().and(None),
            _ => Some(character),
        };
        word.get_or_insert_default().extend(kept);
    }
    words.extend(word);
    words
}

/// `word` as one argument in sshd_config.
pub(crate) fn written(word: &str) -> String {
    if word.contains([' ', '\t', '"', '\'', '\\', '#']) {
        format!("\"{}\"", word.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        word.to_owned()
    }
}

/// The files that an `Include` names, with wildcards in the last part only.
fn glob(pattern: &str) -> Vec<PathBuf> {
    let pattern = Path::new("/etc/ssh").join(pattern);
    let wanted = pattern.file_name().unwrap_or_default().to_string_lossy();
    let entries = pattern.parent().and_then(|directory| fs::read_dir(directory).ok());
    let fits = |entry: &fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        matches(&wanted, &name) && (wanted.starts_with('.') || !name.starts_with('.'))
    };
    let paths = entries.into_iter().flatten().flatten().filter(fits).map(|entry| entry.path());
    let mut files: Vec<_> = paths.filter(|path| path.is_file()).collect();
    files.sort();
    files
}

/// With the wildcards `*` and `?`.
pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    fn fits(pattern: &[u8], text: &[u8]) -> bool {
        match (pattern, text) {
            ([b'*', rest @ ..], _) => (0..=text.len()).any(|skipped| fits(rest, &text[skipped..])),
            ([wanted, pattern @ ..], [found, text @ ..]) => {
                (wanted == found || *wanted == b'?') && fits(pattern, text)
            }
            _ => pattern.is_empty() && text.is_empty(),
        }
    }
    fits(pattern.as_bytes(), text.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_are_split_as_sshd_splits_them() {
        let words = arguments(r#"a "Site Admins"  b\ c 'd"e' f=g h#i D\x "" # j"#);
        assert_eq!(words, ["a", "Site Admins", "b c", "d\"e", "f=g", "h#i", r"D\x", ""]);
        for word in words.iter().filter(|word| !word.is_empty()) {
            assert_eq!(arguments(&written(word)), [word.as_str()]);
        }
    }
}
