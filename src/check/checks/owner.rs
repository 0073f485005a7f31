//! Can the application that owns the store still load it, and does it obey what the records say?

use std::collections::BTreeMap;

use pwhash_backend::open_store;
use pwhash_backend::owner::{Aliases, OURS, Owner, Ownership, Reader, UNWATCHED};
use pwhash_settings::Settings;
use pwhash_store::flat::{self, tail::Tail};
use pwhash_store::{Location, Record};

use crate::advice::{USE_SUDO, command, counted, new_password};
use crate::findings::Findings;

/// How many users a finding names.
const EXAMPLES: usize = 10;

/// Collects the users of one store by what is wrong with them.
pub(crate) struct Review {
    /// With the style of the owner, if that was recognised.
    settings: Settings,
    is_recognised: bool,
    reader: Reader,
    /// By message and fix.
    users: BTreeMap<(String, String), Vec<String>>,
    aliases: Aliases,
    has_dovecots_lines: bool,
}

impl Review {
    pub(crate) fn new(given: &Settings) -> Self {
        let mut settings = given.clone();
        // A store that cannot be read is reported elsewhere.
        if let Ok(ownership) = Ownership::of(given, &mut open_store(given)) {
            ownership.follow(&mut settings);
        }
        let (is_recognised, reader) = (settings.style != given.style, Reader::of(&settings));
        let (users, aliases) = Default::default();
        Self { settings, is_recognised, reader, users, aliases, has_dovecots_lines: false }
    }

    pub(crate) fn add(&mut self, record: &Record) {
        let Some(owner) = self.reader.named else { return };
        let name = &record.username;
        self.reader.add(None, record);
        self.has_dovecots_lines |= record.disabled && owner == Owner::Dovecot;
        if let Some(fault) = owner.hash_fault(&self.settings, &record.password) {
            self.note(fault, &new_password(&self.settings, "NAME"), name);
        }
        if owner == Owner::Authelia {
            self.aliases.add(record);
            if record.displayname.is_none() {
                let cure = format!(
                    "for each of them, run `{} user set NAME --displayname TEXT`",
                    command(&self.settings)
                );
                let fault = "Authelia loads no user at all while one has no `displayname`";
                self.note(fault.into(), &cure, name);
            }
            if record.disabled {
                self.note(UNWATCHED.into(), "make sure that Authelia has `watch: true`", name);
            }
        }
    }

    pub(crate) fn conclude(mut self, findings: &mut Findings) {
        let cure = "do not rely on that field in the application; to use it, copy the users to a separate store with `pwhash import`";
        for (warning, names) in self.reader.warnings() {
            self.users.insert((warning, cure.into()), names);
        }
        if self.has_dovecots_lines {
            self.find_users_disabled_by_expiry(findings);
        }
        for (warning, names) in std::mem::take(&mut self.aliases).clashes() {
            let cure = "keep those Authelia settings off, or change the names and addresses";
            names.iter().for_each(|name| self.note(warning.into(), cure, name));
        }
        for ((message, cure), names) in self.users {
            let more = if names.len() > EXAMPLES { ", ..." } else { "" };
            let shown = names[..names.len().min(EXAMPLES)].join(", ");
            let count = counted(names.len(), "user");
            let cure = match self.is_recognised {
                true => format!("{cure}; or, {OURS}"),
                false => cure,
            };
            findings.warning("owner", format!("{message} ({count}: {shown}{more})"), cure);
        }
    }

    /// Release 0.1.0 disabled a plain line with a shadow expiry date of 1. A parsed record does not
    /// show how it was disabled, so this reads the file.
    fn find_users_disabled_by_expiry(&mut self, findings: &mut Findings) {
        let Location::File(path) = &self.settings.store else { return };
        let text = match pwhash_backend::file::read_text(path) {
            Ok(text) => text,
            Err(error) => return findings.unknown("owner", error, USE_SUDO),
        };
        let warning = "Dovecot still admits a user who is disabled by shadow's expiry";
        let cure = format!(
            "for each of them, run `{0} user enable NAME && {0} user disable NAME`",
            command(&self.settings)
        );
        for (_, line) in flat::lines(text.as_str()) {
            if let (Tail::Shadow(_), Ok(record)) = (Tail::parse(line.tail), line.read(&mut |_| ()))
                && record.disabled
                && !record.password.is_locked()
                && !Owner::Dovecot.needs_lock(&record)
            {
                self.note(warning.into(), &cure, line.name);
            }
        }
    }

    fn note(&mut self, message: String, cure: &str, user: &str) {
        self.users.entry((message, cure.into())).or_default().push(user.into());
    }
}
