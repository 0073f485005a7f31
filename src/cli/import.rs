//! What `import` and `export` share: fitting each user to a target, then writing all or none.

pub(crate) mod keycloak;
pub(crate) mod ldif;
mod plain;
mod report;
mod standing;
mod target;
pub(crate) mod userdb;

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use indicatif::ProgressBar;
use pwhash_backend::Listing;
use pwhash_login::restriction::{has_apaches_lock, in_our_fields, is_waived};
use pwhash_settings::Settings;
use pwhash_store::{Change, Damaged, Entry, Field, Format, Record, Secret, Value};
use zeroize::Zeroizing;

use self::plain::Hasher;
use self::report::Report;
pub(crate) use self::standing::Waiver;
use self::standing::{NEVER, Standing};
use self::target::Target;
use crate::context::{Context, open_store};
use crate::owner::warnings::Reader;
use crate::owner::{Owner, ownership};
use crate::{Answer, output};

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Show what would happen, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Update users who already exist in the target, with every field that the source sets
    #[arg(long)]
    replace: bool,
    /// Write the other users even if some cannot be copied
    #[arg(long)]
    partial: bool,
}

pub(crate) struct Transfer<'a> {
    context: &'a Context,
    flags: Flags,
    /// The target's settings, against which the hashes are checked.
    settings: Settings,
    target: Target,
    /// Who else reads the target.
    reader: Reader,
    hasher: Option<Hasher>,
    existing: HashMap<String, Entry>,
    seen: HashSet<String>,
    changes: Vec<Change>,
    report: Report,
    reading: ProgressBar,
}

impl<'a> Transfer<'a> {
    pub(crate) fn into_store(
        context: &'a Context,
        mut settings: Settings,
        flags: Flags,
    ) -> Result<Self> {
        ownership::before_writing(&mut settings)?;
        let (target, existing) = Target::open(&settings)?;
        Ok(Self::new(context, settings, flags, target, existing))
    }

    pub(crate) fn into_output(
        context: &'a Context,
        settings: Settings,
        format: Format,
        flags: Flags,
    ) -> Self {
        Self::new(context, settings, flags, Target::output(format), HashMap::new())
    }

    fn new(
        context: &'a Context,
        settings: Settings,
        flags: Flags,
        target: Target,
        existing: HashMap<String, Entry>,
    ) -> Self {
        let style = indicatif::ProgressStyle::with_template("{msg} {spinner} {human_pos}");
        let reading = output::progress(0, "reading")
            .with_style(style.unwrap_or_else(|_| indicatif::ProgressStyle::default_spinner()));
        let (seen, changes, report) = Default::default();
        let reader = if target.is_output() { Reader::default() } else { Reader::of(&settings) };
        Self {
            context,
            flags,
            settings,
            target,
            reader,
            hasher: None,
            existing,
            seen,
            changes,
            report,
            reading,
        }
    }

    /// From now on, a plain-text password is hashed as a new user's would be.
    pub(crate) fn hash_plain_text(&mut self) -> Result<()> {
        let store = &mut *open_store(&self.settings);
        let method = pwhash_login::method_for(&self.settings, store, None, &[], false)?;
        self.hasher = Some(Hasher::new(method, self.flags.dry_run));
        Ok(())
    }

    pub(crate) fn take_all(&mut self, source: &mut dyn Listing, of: &Settings) -> Result<()> {
        self.report.fields = source.unread()?;
        Ok(source.scan(&mut |entry| _ = self.take(entry.map(|it| in_our_fields(of, it))))?)
    }

    /// Notes that a record has something for which no store has a field.
    fn leave(&mut self, key: &str) {
        self.report.fields.add(key, 1);
    }

    /// Notes an entry that the source itself does not count as a user. That is not an error.
    fn skip(&mut self, name: Option<String>, cause: &str) {
        self.report.skipped.push((name, cause.to_owned()));
    }

    /// Imports another program's user, and reports that program's restrictions on them.
    fn take_foreign(&mut self, user: Result<Standing, Damaged>) {
        let mut standing = match user {
            Ok(standing) => standing,
            Err(damaged) => {
                self.take(Err(damaged));
                return;
            }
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
        if self.take_stating(Ok(record), &[Field::Password, Field::Groups]) {
            warnings.into_iter().for_each(|warning| self.report.warn(warning, &name));
            if !reasons.is_empty() {
                self.report.disabled.push((name, reasons.join("; ")));
            }
        }
    }

    /// Returns whether the user will be copied.
    fn take(&mut self, entry: Entry) -> bool {
        self.take_stating(entry, &[])
    }

    /// The same, for a source that states the fields in `always` even where they are empty.
    fn take_stating(&mut self, entry: Entry, always: &[Field]) -> bool {
        self.reading.inc(1);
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
        self.report.refuse(name, cause);
        false
    }

    /// Plans the change that brings `record` in, or says why there is none.
    fn fit(&mut self, mut record: Record, always: &[Field]) -> Result<(), String> {
        if self.seen.contains(&record.username) {
            // There is no way to tell which of the two is right.
            self.report.repeated.insert(record.username);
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
            let old = self.existing.get(&record.username).and_then(|old| old.as_ref().ok());
            hasher.protect(&self.settings, &mut record, old)?;
        }
        let warning = judge(&self.settings.conventions, &record.password);
        let change = match self.existing.remove(&record.username) {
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
                    crate::owner::lock::settle(&old, &mut new).map_err(|it| it.to_string())?;
                } else if let Some(owner) = owner {
                    owner.settle_lock(Some(&old), &mut new);
                }
                if new == old {
                    self.report.unchanged += 1;
                    return Ok(());
                } else if !self.flags.replace {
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
        if let (true, Some((old, new))) = (self.flags.dry_run, crate::owner::records(&change)) {
            self.reader.add(old, new);
        }
        unsupported.iter().for_each(|field| self.leave(field.name()));
        warning.into_iter().for_each(|warning| self.report.warn(warning, change.name()));
        self.changes.push(change);
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Answer> {
        self.reading.finish_and_clear();
        drop((self.seen, self.existing));
        let report = &mut self.report;
        for (warning, names) in self.reader.warnings() {
            names.iter().for_each(|name| report.warn(warning.clone(), name));
        }
        self.changes.retain(|change| !report.repeated.contains(change.name()));
        report.disabled.retain(|(name, _)| !report.repeated.contains(name));
        report.added =
            self.changes.iter().filter(|change| matches!(change, Change::Add(_))).count();
        report.replaced = self.changes.len() - report.added;
        report.dry_run = self.flags.dry_run;
        let goes_ahead = report.is_whole() || self.flags.partial;
        report.written = goes_ahead && !self.flags.dry_run;
        if report.written {
            self.target.write(&self.settings, &self.changes)?;
        }
        report.print(self.context.json, self.target.is_output() && !self.flags.dry_run)?;
        Ok(goes_ahead.into())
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

/// Prefixes `value` with a tag such as `{PLAIN}`, so that it is read correctly without `unprefixed`.
fn tagged(tag: &str, value: &str) -> Secret {
    Secret::new(&Zeroizing::new([tag, value].concat()))
}
