//! Why a user, a group or a home is not published.

/// Why something is left out, and how to fix that.
pub(crate) struct Refusal {
    pub(crate) cause: String,
    pub(crate) cure: String,
    pub(crate) ground: Ground,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ground {
    /// No store may ask for it.
    Rule,
    /// An NSS source that might have the same name or id does not answer.
    Unanswered,
    /// The name is another person's, who is not in the store under it.
    Namesake,
    /// The machine trusts the name, and root has not said yes to it.
    Trusted,
    /// The range of ids has none left.
    Full,
    /// Another of the store's users or groups has it.
    Taken(Claim),
    /// Many people have vanished from the store at once.
    Loss,
}

/// What two of a store's users or groups cannot both have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Name,
    Uid,
    Home,
}

/// The name of an NSS source that answered neither "found" nor "not found".
pub(crate) struct Unanswered(pub(crate) String);

impl Refusal {
    pub(crate) fn by_rule(cause: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { cause: cause.into(), cure: cure.into(), ground: Ground::Rule }
    }

    pub(crate) fn taken(claim: Claim, cause: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { ground: Ground::Taken(claim), ..Self::by_rule(cause, cure) }
    }
}

impl From<Unanswered> for Refusal {
    fn from(Unanswered(source): Unanswered) -> Self {
        Self {
            cause: format!(
                "the NSS source {source} does not answer, and may have the same name or id"
            ),
            cure: format!(
                "run `pwhash sync` once it is back, or `pwhash sync --without {source}` now"
            ),
            ground: Ground::Unanswered,
        }
    }
}

/// The advice for a field whose value is not allowed in a record.
pub(crate) fn change_or_map(name: &str, field: &str) -> String {
    format!("change it in the record, or set `{field}` under [accounts.users.{}]", toml_key(name))
}

pub(crate) fn toml_key(name: &str) -> String {
    let bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'));
    if bare { name.to_owned() } else { format!("{name:?}") }
}

/// `name` as one word of a command that the administrator may paste into a root shell.
pub(crate) fn shell_word(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._-@+".contains(c));
    let word =
        if is_plain { name.to_owned() } else { format!("'{}'", name.replace('\'', r"'\''")) };
    if name.starts_with('-') { format!("-- {word}") } else { word }
}
