//! Fits each user to a target, and then writes all or none.

use std::collections::HashSet;

use anyhow::Result;
use pwhash_backend::owner::{Owner, Reader};
use pwhash_backend::survey::Problem;
use pwhash_backend::{Backend, open_store};
use pwhash_login::restriction::{has_apaches_lock, in_our_fields, is_waived};
use pwhash_settings::Settings;
use pwhash_store::{Change, Damaged, Entry, Field, Record, Secret, Value};

use crate::plain::Hasher;
use crate::report::Report;
use crate::sink::Sink;
use crate::standing::{NEVER, Standing};
use crate::target::{Destination, Target, Tick};

#[derive(Clone, Copy)]
pub struct Options {
    pub dry_run: bool,
    /// Whether to update users who exist in the target.
    pub replace: bool,
    /// Whether to write the other users if some cannot be copied.
    pub partial: bool,
}

pub struct Transfer {
    options: Options,
    /// The target's settings, against which the hashes are checked.
    settings: Settings,
    target: Target,
    /// Who else reads the target.
    reader: Reader,
    hasher: Option<Hasher>,
    seen: HashSet<String>,
    /// Names that the source has more than once.
    repeated: HashSet<String>,
    changes: Vec<Change>,
    report: Report,
    on_entry: Tick,
}

impl Transfer {
    /// A store's `settings` must follow its owner. `on_entry` is called for each entry that is read.
    pub fn new(
        destination: Destination,
        settings: Settings,
        options: Options,
        on_entry: Tick,
    ) -> Result<Self> {
        Ok(Self {
            options,
            target: Target::open(destination, &settings)?,
            reader: match destination {
                Destination::Store => Reader::of(&settings),
                Destination::Text(_) => Reader::default(),
            },
            settings,
            hasher: None,
            seen: HashSet::new(),
            repeated: HashSet::new(),
            changes: Vec::new(),
            report: Report::default(),
            on_entry,
        })
    }

    /// From now on, a plain-text password is hashed as a new user's would be.
    pub(crate) fn hash_plain_text(&mut self) -> Result<()> {
        self.hasher = Some(Hasher::new(&self.settings, self.options.dry_run)?);
        Ok(())
    }

    /// Takes every user of the store that the settings `of` name.
    pub fn take_all(&mut self, of: &Settings) -> Result<()> {
        let mut source = open_store(of);
        self.report.fields = source.unread()?;
        Ok(source.scan(&mut |entry| self.take(entry.map(|it| in_our_fields(of, it))))?)
    }

    /// Returns whether the user will be copied. The source states the fields in `always` even where
    /// they are empty.
    fn take_stating(&mut self, entry: Entry, always: &[Field]) -> bool {
        (self.on_entry)();
        let (name, cause) = match entry {
            Err(damaged) => (damaged.username.clone(), damaged.to_string()),
            Ok(record) => {
                let name = record.username.clone();
                match self.fit(record, always) {
                    Ok(()) => {
                        self.seen.insert(name);
                        return true;
                    }
                    Err(cause) => (Some(name), cause),
                }
            }
        };
        self.seen.extend(name.clone());
        self.report.refused.push(Problem { user: name, cause });
        false
    }

    /// Plans the change that brings `record` in, or says why there is none.
    fn fit(&mut self, mut record: Record, always: &[Field]) -> Result<(), String> {
        if self.seen.contains(&record.username) {
            // There is no way to tell which of the two is right.
            self.repeated.insert(record.username);
            return Err("the source has this name twice; remove one".into());
        }
        let mut limits = record.restrictions.iter().filter_map(|limit| limit.split('=').next());
        if let Some(name) = limits.find(|name| !is_waived(&self.settings, name)) {
            return Err(format!(
                "its login restriction `{name}` cannot be copied; add `--set waive={name}` to copy the user without it"
            ));
        }
        let mut unsupported = self.target.unsupported_fields(&record);
        // An identity belongs to the application that gave it.
        unsupported.extend(record.identity.is_some().then_some(Field::Identity));
        let owner = self.reader.named;
        unsupported.extend(owner.iter().flat_map(|owner| owner.unsupported_fields(&record)));
        // Copy a user whose display name or email is invalid, but drop that field and warn.
        let is_invalid = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
        for field in [Field::Displayname, Field::Email] {
            if !unsupported.contains(&field)
                && matches!(field.get(&record), Value::Text(text) if text.contains(is_invalid))
            {
                let warning =
                    format!("`{}` contains a control character or is not UTF-8", field.name());
                self.report.warn(warning, &record.username);
                unsupported.push(field);
            }
        }
        if let Some(field) = unsupported.iter().find(|field| decides_logins(**field, &record)) {
            return Err(format!(
                "the target cannot store this `{}`, which affects whether the user may log in",
                field.name()
            ));
        }
        for field in &unsupported {
            field.set(&mut record, &Value::Null)?;
        }
        if let Some(hasher) = &mut self.hasher {
            let old = self.target.existing.get(&record.username).and_then(|old| old.as_ref().ok());
            hasher.protect(&self.settings, &mut record, old)?;
        }
        let warning = judge(&self.settings.conventions, &record.password);
        let change = match self.target.existing.remove(&record.username) {
            None => {
                owner.inspect(|owner| owner.settle_lock(None, &mut record));
                Change::Add(record)
            }
            Some(Err(damaged)) => {
                return Err(format!("the target's record of this name is damaged: {damaged}"));
            }
            Some(Ok(old)) => {
                let mut new = old.clone();
                let is_taken = |field: &Field| always.contains(field) || is_stated(*field, &record);
                for field in Field::ALL.into_iter().filter(is_taken) {
                    field.set(&mut new, &field.get(&record))?;
                }
                if has_apaches_lock(&self.settings, &old) {
                    new.disabled = true;
                    pwhash_backend::owner::settle_apaches_lock(&old, &mut new)
                        .map_err(|it| it.to_string())?;
                } else if let Some(owner) = owner {
                    owner.settle_lock(Some(&old), &mut new);
                }
                if new == old {
                    self.report.unchanged += 1;
                    return Ok(());
                } else if !self.options.replace {
                    return Err(
                        "this user already exists in the target with different values; add `--replace` to update them".into(),
                    );
                }
                Change::Replace { old, new }
            }
        };
        pwhash_backend::edit::change::fault(&change).map_or(Ok(()), Err)?;
        owner.and_then(|owner| owner.refusal(&self.settings, &change)).map_or(Ok(()), Err)?;
        // A real run gets these warnings when it writes.
        if let (true, Some((old, new))) =
            (self.options.dry_run, pwhash_backend::owner::records(&change))
        {
            self.reader.add(old, new);
        }
        unsupported.iter().for_each(|field| self.leave(field.name()));
        warning.into_iter().for_each(|warning| self.report.warn(warning, change.name()));
        self.changes.push(change);
        Ok(())
    }

    /// `watch` is told how many changes are about to be written, and gives what to call for each.
    pub fn finish(mut self, watch: impl FnOnce(usize) -> Tick) -> Result<Report> {
        let Self { options, repeated, mut changes, mut report, .. } = self;
        drop((self.seen, std::mem::take(&mut self.target.existing)));
        for (warning, names) in self.reader.warnings() {
            names.iter().for_each(|name| report.warn(warning.clone(), name));
        }
        changes.retain(|change| !repeated.contains(change.name()));
        report.disabled.retain(|it| !it.user.as_ref().is_some_and(|name| repeated.contains(name)));
        report.added = changes.iter().filter(|change| matches!(change, Change::Add(_))).count();
        report.replaced = changes.len() - report.added;
        report.goes_ahead = report.refused.is_empty() || options.partial;
        report.written = report.goes_ahead && !options.dry_run;
        if report.written {
            self.target.write(&self.settings, &changes, watch, &mut report)?;
        }
        Ok(report)
    }
}

impl Sink for Transfer {
    fn take(&mut self, entry: Entry) {
        self.take_stating(entry, &[]);
    }

    fn take_foreign(&mut self, user: Result<Standing, Damaged>) {
        let mut standing = match user {
            Ok(standing) => standing,
            Err(damaged) => return self.take(Err(damaged)),
        };
        let unsupported = self.target.unsupported_fields(&standing.record);
        // Authelia would accept the flag, and then erase it.
        if unsupported.contains(&Field::SecondFactor) || self.reader.named == Some(Owner::Authelia)
        {
            standing.disable_for_second_factor();
        }
        standing.settle();
        let Standing { record, reasons, warnings, .. } = standing;
        let name = record.username.clone();
        // These exports are complete, so a missing password or group has been removed at the source.
        let is_taken = self.take_stating(Ok(record), &[Field::Password, Field::Groups]);
        if is_taken {
            warnings.into_iter().for_each(|warning| self.report.warn(warning, &name));
            if !reasons.is_empty() {
                self.report.disabled.push(Problem { user: Some(name), cause: reasons.join("; ") });
            }
        }
    }

    fn skip(&mut self, user: Option<String>, cause: &str) {
        self.report.skipped.push(Problem { user, cause: cause.to_owned() });
    }

    fn leave(&mut self, key: &str) {
        self.report.fields.add(key, 1);
    }
}

/// Whether a copy without `field` would be a different user, or let in one whom the source refuses.
fn decides_logins(field: Field, record: &Record) -> bool {
    match field {
        Field::Username
        | Field::Password
        | Field::Disabled
        | Field::Expires
        | Field::MustChange
        | Field::SecondFactor
        | Field::Totp => true,
        Field::Shell => (record.shell.as_deref())
            .is_some_and(|shell| shell.ends_with("/nologin") || shell.ends_with("/false")),
        Field::MaxDays | Field::InactiveDays | Field::PasswordChanged => {
            record.password_changed.is_some() && record.max_days.is_some_and(|days| days < NEVER)
        }
        _ => false,
    }
}

/// Whether the source sets `field`. An empty password does not overwrite the target's.
fn is_stated(field: Field, record: &Record) -> bool {
    match field {
        Field::Password => !record.password.expose().is_empty(),
        // A flat file keeps no date while a password change is required.
        Field::PasswordChanged if record.must_change => false,
        _ => field.is_set(record),
    }
}

/// What the administrator should know about a stored value, which is copied as it is regardless.
fn judge(conventions: &pwhash_core::Conventions, stored: &Secret) -> Option<String> {
    match conventions.parse(stored.expose(), Some("")) {
        _ if stored.expose().is_empty() => Some("no password".into()),
        Err(pwhash_core::Error::Locked) => None,
        Ok(hash) if hash.strength() == pwhash_core::Strength::Plain => {
            Some("a password in plain text; `pwhash audit` says how to hash it".into())
        }
        Ok(_) => None,
        Err(error) => Some(format!("no password will match: {error}")),
    }
}
