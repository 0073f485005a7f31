//! `app_passwords`: which of a user's application passwords a login tries.

use pwhash_core::{Hash, Password, Zeroizing};
use pwhash_protocol::Question;
use pwhash_settings::Settings;
use pwhash_store::app_password::{AppPassword, MOST};
use pwhash_store::{Record, Secret, unix_time};

use crate::case::Case;
use crate::restriction::{self, Bar};

/// Of the hashes that may take more than [`QUICK_SECONDS`], a login tries only the last so many.
const MOST_SLOW: usize = 10;
const QUICK_SECONDS: f64 = 0.01;

/// One entry of a record, and its hashes or why no login tries it.
pub struct Reviewed<'a> {
    pub entry: AppPassword<'a>,
    /// There are two if the application may have used its key.
    pub hashes: Result<Vec<Hash>, String>,
}

/// All the user's entries, the newest first. Each is parsed only when it is reached.
pub fn review<'a>(
    settings: &'a Settings,
    record: &'a Record,
) -> impl Iterator<Item = Reviewed<'a>> {
    let (mut slow, now) = (0, unix_time());
    let entries = record.app_passwords.iter().rev().map(AppPassword::of);
    entries.enumerate().map(move |(newer, entry)| {
        let hashes = match newer {
            MOST.. => Err(format!("the user has {MOST} newer ones")),
            _ if entry.has_expired(now) => Err("it has expired".into()),
            _ => hashes(settings, record, &entry).map_err(|error| error.to_string()),
        };
        let is_slow = hashes.iter().flatten().filter(|hash| hash.seconds() > QUICK_SECONDS).count();
        slow += is_slow;
        let hashes = match is_slow > 0 && slow > MOST_SLOW {
            true => Err(format!("the user has {MOST_SLOW} newer ones with slow hashes")),
            false => hashes,
        };
        Reviewed { entry, hashes }
    })
}

fn hashes(
    settings: &Settings,
    record: &Record,
    entry: &AppPassword,
) -> Result<Vec<Hash>, pwhash_core::Error> {
    let mut hashes = vec![settings.conventions.parse(entry.hash, Some(&record.username))?];
    if let Some(key) = settings.options.totp_key.as_ref().filter(|_| entry.is_keyed) {
        let mut keyed = settings.conventions.clone();
        keyed.pepper = Some(Password::new(key.expose().as_bytes())?);
        hashes.push(keyed.parse(entry.hash, Some(&record.username))?);
    }
    Ok(hashes)
}

/// The application passwords that may log a user in from here and now.
pub(crate) struct Offer<'a> {
    /// Each with its entry.
    pub(crate) hashes: Vec<(Hash, AppPassword<'a>)>,
    /// Stands for all of them, and so changes when one is revoked.
    pub(crate) all: Secret,
}

impl<'a> Offer<'a> {
    /// `None` if there are none. The error says why none of the user's counts.
    pub(crate) fn of(case: &Case<'a>, record: &'a Record) -> Result<Option<Self>, Bar> {
        let is_login = matches!(case.question, Question::Authenticate { .. });
        if !is_login || !case.settings.keys.app_passwords || record.app_passwords.is_empty() {
            return Ok(None);
        }
        Bar::of_app_passwords(case.settings).map_or(Ok(()), Err)?;
        let host = case.requester.remote_host.as_deref();
        let has_host = |networks| restriction::each_has(networks, host).any(|it| it == Some(true));
        let (mut hashes, mut texts) = (Vec::new(), vec!["app_passwords"]);
        for Reviewed { entry, hashes: own } in review(case.settings, record).take(MOST) {
            if let Some(own) = own.ok().filter(|_| entry.networks.is_none_or(has_host)) {
                hashes.extend(own.into_iter().map(|hash| (hash, entry)));
                texts.push(entry.hash);
            }
        }
        let all = Secret::new(&Zeroizing::new(texts.join("\0")));
        Ok((!hashes.is_empty()).then_some(Self { hashes, all }))
    }
}

/// What is hashed of a `typed` password. WordPress shows one with blanks, and drops all but letters and digits.
pub(crate) fn significant(settings: &Settings, typed: &Password) -> Password {
    let mut bytes = Zeroizing::new(typed.as_bytes().to_vec());
    bytes.retain(|byte| !settings.conventions.wordpress || byte.is_ascii_alphanumeric());
    Password::new(&bytes).unwrap_or_else(|_| typed.clone())
}
