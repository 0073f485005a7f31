//! One entry of `ssh_keys`. sshd gets a line rebuilt from the parsed parts, never the stored text.

use anyhow::{Context as _, Result, bail, ensure};
use ssh_key::{Algorithm, HashAlg, PublicKey};

/// The allowed options. None lets a key do more than a key without options: the last five only undo
/// a part of `restrict`.
const FLAGS: [&str; 12] = [
    "restrict",
    "no-agent-forwarding",
    "no-port-forwarding",
    "no-pty",
    "no-user-rc",
    "no-x11-forwarding",
    "verify-required",
    "agent-forwarding",
    "port-forwarding",
    "pty",
    "user-rc",
    "x11-forwarding",
];
const WITH_VALUE: [&str; 5] = ["command", "expiry-time", "from", "permitlisten", "permitopen"];
/// The line limit of older sshd versions. No key needs more.
const LONGEST: usize = 16 * 1024;

pub struct AuthorizedKey {
    /// Empty, or in sshd's syntax and followed by a space.
    options: String,
    key: PublicKey,
}

impl AuthorizedKey {
    /// A key with any other option is refused entirely, because that option may be meant to restrict it.
    pub fn parse(entry: &str) -> Result<Self> {
        ensure!(entry.len() <= LONGEST, "it is longer than 16 KiB");
        ensure!(
            !entry.contains(|c: char| c.is_control() && c != '\t'),
            "it contains a line break or another control character"
        );
        let entry = entry.trim();
        if let Some(key) = public_key(entry) {
            return Ok(Self { options: String::new(), key });
        }
        let (mut options, mut rest) = (Vec::new(), entry);
        let key = loop {
            let (option, after) = rest.split_at(length_of_option(rest)?);
            options.push(option);
            match after.strip_prefix(',') {
                Some(more) => rest = more,
                None => break after.starts_with([' ', '\t']).then(|| public_key(after)).flatten(),
            }
        };
        let key = key.context("it is not an SSH public key")?;
        for option in &options {
            let (name, value) = option.split_once('=').unzip();
            let name = name.unwrap_or(option).to_ascii_lowercase();
            let allowed: &[&str] = if value.is_some() { &WITH_VALUE } else { &FLAGS };
            ensure!(
                allowed.contains(&&*name),
                "its option `{name}` is not allowed; only options that restrict a key are accepted"
            );
        }
        Ok(Self { options: options.join(",") + " ", key })
    }

    /// As `ssh-keygen -l` shows it.
    pub fn fingerprint(&self) -> String {
        self.key.fingerprint(HashAlg::Sha256).to_string()
    }

    /// The line for sshd, without the comment.
    pub fn line(&self) -> Result<String> {
        Ok(self.options.clone()
            + PublicKey::from(self.key.key_data().clone()).to_openssh()?.trim_end())
    }
}

/// `None` for a certificate or an unknown key type.
fn public_key(text: &str) -> Option<PublicKey> {
    let words = Vec::from_iter(text.split([' ', '\t']).filter(|word| !word.is_empty()).take(2));
    let key = PublicKey::from_openssh(&words.join(" ")).ok()?;
    let is_plain = !matches!(key.algorithm(), Algorithm::Other(_)) && !words[0].contains("-cert-");
    is_plain.then_some(key)
}

/// The length of `name` or `name="value"`. As in sshd, `\"` is the only escape.
fn length_of_option(text: &str) -> Result<usize> {
    let name = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '-').unwrap_or(text.len());
    if !text[name..].starts_with("=\"") {
        return Ok(name);
    }
    let mut quotes = text.match_indices('"').skip(1);
    match quotes.find(|(at, _)| !text[..*at].ends_with('\\')) {
        Some((at, _)) => Ok(at + 1),
        None => bail!("a quote in its options is not closed"),
    }
}
