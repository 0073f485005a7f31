//! Who can log in, how, and why the others cannot. `access`, `init` and `user list` all show this.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_accounts::{AuthorizedKey, Forecast, Options, Report, Seat};
use pwhash_backend::PROGRAM;
use pwhash_index::{Index, Key, User};
use pwhash_login::local::is_local;
use pwhash_login::people::blocks::{Blocks, Who};
use pwhash_login::people::pins::Pins;
use pwhash_login::restriction::{Bar, is_disabled};
use pwhash_login::{admit, standing};
use pwhash_protocol::{Code, Requester};
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::{Day, Entry, Record, Store};
use serde::Serialize;

use crate::advice::quoted;
use crate::checks::app_passwords;
use crate::limits::depends_on_the_host;
use crate::pam::stack::Services;
use crate::sshd::asks_us_for_keys;
use crate::stock;

/// One person.
#[derive(Default)]
pub struct Row {
    /// The Linux name, if they have an account.
    pub name: Option<String>,
    /// The name in the store. A damaged record may have none.
    pub stored: Option<String>,
    pub uid: Option<u32>,
    /// Their groups in the store, under the pinned names.
    pub groups: Vec<String>,
    /// The supplementary groups of their account.
    pub gids: Vec<u32>,
    /// Empty if they are refused.
    pub ways: Vec<Way>,
    pub refusal: Option<Refusal>,
    /// Whether some login may work despite the refusal: one from an address that the record allows,
    /// or as the local account of their name.
    has_exception: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Way {
    Password,
    PasswordAndCode,
    /// An SSH key in the store.
    Key,
    /// An SSH key in ~/.ssh/authorized_keys.
    KeyFile,
    AppPassword,
}

#[derive(Serialize)]
pub struct Refusal {
    pub reason: Reason,
    /// The specific cause, if the reason is not enough.
    pub detail: Option<String>,
}

/// A user is counted under the first reason that applies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Damaged,
    Removed,
    Blocked,
    Disabled,
    Expired,
    OutsideGroups,
    NoAccount,
    Restricted,
    SecondFactor,
    NoUsableHash,
}

impl Way {
    pub fn words(self) -> &'static str {
        match self {
            Self::Password => "password",
            Self::PasswordAndCode => "password and code",
            Self::Key => "SSH key",
            Self::KeyFile => "SSH key in ~/.ssh",
            Self::AppPassword => "application password",
        }
    }
}

impl Reason {
    fn alone(self) -> Refusal {
        Refusal { reason: self, detail: None }
    }

    fn because(self, detail: impl ToString) -> Refusal {
        Refusal { reason: self, detail: Some(detail.to_string()) }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Damaged => "damaged record",
            Self::Removed => "removed from the store",
            Self::Blocked => "blocked on this machine",
            Self::Disabled => "disabled",
            Self::Expired => "expired",
            Self::OutsideGroups => "not in an allowed group",
            Self::NoAccount => "cannot be given an account",
            Self::Restricted => "restricted by the store or the settings",
            Self::SecondFactor => "needs an unsupported second factor",
            Self::NoUsableHash => "no usable password hash",
        }
    }
}

impl Row {
    /// The name to log in with.
    pub fn login_name(&self) -> Option<&str> {
        self.name.as_deref().or(self.stored.as_deref())
    }

    pub fn may_log_in(&self) -> bool {
        self.refusal.is_none() || self.has_exception
    }

    pub fn is_by_key_only(&self) -> bool {
        !self.ways.is_empty() && self.ways.iter().all(|way| matches!(way, Way::Key | Way::KeyFile))
    }
}

/// Which moment the rows are about.
pub enum When {
    /// What a login would come to now.
    Now,
    /// Once `init` has written these settings, and has published any accounts with these `options`.
    AfterInit { has_accounts: bool, options: Options },
}

/// Makes application passwords count as a way to log in, if a stack takes those of this store.
pub fn follow_stacks(settings: &mut Settings) {
    let services = Services::read();
    let takes_them = |service: &str| {
        let lines = services.our_lines(service);
        lines.into_iter().filter_map(|line| line.settings().ok().cloned()).any(|mut own| {
            own.inherit_for(service);
            own.keys.app_passwords && own.is_same_store(settings)
        })
    };
    let are_taken = services.names().any(takes_them);
    settings.inherit_for("");
    if are_taken {
        settings.set_app_passwords(true);
    }
}

/// A row for each entry of `users`, in their order, and then one for each former user. Also what a
/// sync would report, where there are accounts.
pub fn survey(settings: &Settings, users: &mut Snapshot, when: When) -> Result<(Vec<Row>, Report)> {
    let (mut rows, report) = rows_until(settings, users, when, &|_| false)?;
    let former = report.forecast.former.iter();
    rows.extend(former.map(|seat| Row { refusal: Some(Reason::Removed.alone()), ..seated(seat) }));
    Ok((rows, report))
}

/// As [`survey`] without the former users, and only up to the first row that `is_last`.
pub(crate) fn rows_until(
    settings: &Settings,
    users: &mut Snapshot,
    when: When,
    is_last: &dyn Fn(&Row) -> bool,
) -> Result<(Vec<Row>, Report)> {
    let (has_accounts, is_now, options) = match when {
        When::Now => (has_accounts(settings), true, Options::default()),
        When::AfterInit { has_accounts, options } => (has_accounts, false, options),
    };
    let options = Options { dry_run: true, allow_empty: true, forecast: true, ..options };
    let report = match has_accounts {
        true => pwhash_accounts::sync(settings, users, &options)?,
        false => Report {
            forecast: Forecast { pins: Pins::read(settings)?, ..Forecast::default() },
            ..Report::default()
        },
    };
    let left_out = report.warnings.iter().filter(|warning| warning.kind == "user");
    let left_out = left_out.filter_map(|it| {
        Some((it.stored()?, format!("{}; {}", it.cause_of_no_account.as_ref()?, it.cure)))
    });
    let judge = Judge {
        settings,
        forecast: &report.forecast,
        left_out: left_out.collect(),
        blocks: Blocks::read()?,
        index: Index::open(pwhash_index::PATH).ok().flatten().filter(|_| is_now && has_accounts),
        // `init` offers to set that up.
        sshd_asks_for_keys: !is_now || asks_us_for_keys() != Some(false),
    };
    let mut rows = Vec::new();
    for at in 0..users.entries.len() {
        let entry = users.entries[at].clone();
        rows.push(judge.row(entry, users));
        if rows.last().is_some_and(is_last) {
            break;
        }
    }
    Ok((rows, report))
}

/// The row of one user, without reading the others. `account` is theirs in the current index.
pub fn of_one(
    settings: &Settings,
    store: &mut dyn Store,
    name: &str,
    record: &Record,
    account: Option<&User>,
) -> Result<Row> {
    let has_accounts = has_accounts(settings);
    let stored = record.username.clone();
    let seat = account.map(|user| Seat {
        name: user.name.clone(),
        stored: stored.clone(),
        account: Some((user.uid, user.home.clone())),
        gids: Vec::new(),
    });
    let seats = HashMap::from_iter(seat.map(|seat| (stored, seat)));
    let lacks_account = has_accounts && account.is_none() && !is_local(name.as_bytes());
    let cause = format!("there is no account; `pwhash check {}` says why", quoted(name));
    let judge = Judge {
        settings,
        forecast: &Forecast { seats, pins: Pins::read(settings)?, ..Forecast::default() },
        left_out: HashMap::from_iter(lacks_account.then_some((&*record.username, cause))),
        blocks: Blocks::read()?,
        index: Index::open(pwhash_index::PATH).ok().flatten().filter(|_| has_accounts),
        sshd_asks_for_keys: asks_us_for_keys() != Some(false),
    };
    Ok(judge.row(Ok(record.clone()), store))
}

fn has_accounts(settings: &Settings) -> bool {
    settings.is_machines_store() && Path::new(pwhash_accounts::INDEX).exists()
}

fn seated(seat: &Seat) -> Row {
    let (name, stored) = (Some(seat.name.clone()), Some(seat.stored.clone()));
    Row {
        name,
        stored,
        uid: seat.account.as_ref().map(|(uid, _)| *uid),
        gids: seat.gids.clone(),
        ..Row::default()
    }
}

struct Judge<'a> {
    settings: &'a Settings,
    forecast: &'a Forecast,
    /// Why each of these users of the store gets no account.
    left_out: HashMap<&'a str, String>,
    blocks: Blocks,
    /// The current index, if logins are judged as they are now.
    index: Option<Index>,
    sshd_asks_for_keys: bool,
}

impl Judge<'_> {
    fn row(&self, entry: Entry, users: &mut dyn Store) -> Row {
        let stored = pwhash_store::name_of(&entry).map(str::to_owned);
        let seat = stored.as_ref().and_then(|stored| self.forecast.seats.get(stored));
        let row = seat.map_or(Row { stored, ..Row::default() }, seated);
        let record = match entry {
            Ok(record) => record,
            Err(damaged) => {
                return Row { refusal: Some(Reason::Damaged.because(damaged)), ..row };
            }
        };
        let groups = self.forecast.pins.groups_of(&record);
        let ways = match self.refusal(&record, &groups, seat, users) {
            Some(refusal) => Err(refusal),
            None => self.ways(&record, seat),
        };
        match ways {
            Ok(ways) => Row { groups, ways, ..row },
            Err(refusal) => {
                let has_exception =
                    self.has_exception(refusal.reason, record, &groups, seat, users);
                Row { groups, refusal: Some(refusal), has_exception, ..row }
            }
        }
    }

    fn has_exception(
        &self,
        reason: Reason,
        mut record: Record,
        groups: &[String],
        seat: Option<&Seat>,
        users: &mut dyn Store,
    ) -> bool {
        let (settings, limits) = (self.settings, record.restrictions.len());
        record.restrictions.retain(|limit| !depends_on_the_host(limit));
        let passes = match reason {
            Reason::Restricted if record.restrictions.len() < limits => {
                let code = standing(settings, &Requester::default(), &record, groups, false).code;
                matches!(code, Code::Success | Code::NewAuthtokReqd)
            }
            Reason::NoAccount if is_local(record.username.as_bytes()) => {
                admit(settings, PROGRAM, users, &record.username).is_ok()
            }
            _ => false,
        };
        passes && self.ways(&record, seat).is_ok()
    }

    /// Why neither a password nor a key would do.
    fn refusal(
        &self,
        record: &Record,
        groups: &[String],
        seat: Option<&Seat>,
        users: &mut dyn Store,
    ) -> Option<Refusal> {
        let (settings, name) = (self.settings, seat.map_or(&record.username, |seat| &seat.name));
        let is_blocked = self.blocks.has(&Who::of(settings, name, record));
        let verdict = standing(settings, &Requester::default(), record, groups, is_blocked);
        let account =
            self.index.as_ref().map(|index| index.user(Key::Name(name.as_bytes())).ok().flatten());
        let is_ours = seat.is_some_and(|seat| seat.account.is_some());
        Some(match self.left_out.get(&*record.username) {
            _ if is_blocked => Reason::Blocked.alone(),
            _ if is_disabled(settings, record) => Reason::Disabled.alone(),
            _ if record.expires.is_some_and(|day| Day::today() >= day) => Reason::Expired.alone(),
            _ if !settings.admits(groups) => Reason::OutsideGroups.alone(),
            Some(cause) if seat.is_none() => Reason::NoAccount.because(cause),
            _ if !matches!(verdict.code, Code::Success | Code::NewAuthtokReqd) => {
                Reason::Restricted.because(verdict.cause)
            }
            _ if is_ours && account == Some(None) => {
                Reason::NoAccount.because("there is none until the next `pwhash sync`")
            }
            // pam_unix refuses an account that the index has as disabled.
            _ if is_ours && account.flatten().is_some_and(|user| user.disabled) => {
                Reason::Disabled.because("until the next `pwhash sync`")
            }
            // The module also asks NSS and the current index, which say nothing about an account
            // that is yet to be published.
            _ if is_ours && self.index.is_none() => return None,
            _ => Reason::Restricted.because(admit(settings, PROGRAM, users, name).err()?.cause),
        })
    }

    fn ways(&self, record: &Record, seat: Option<&Seat>) -> Result<Vec<Way>, Refusal> {
        let asks = self.settings.keys.second_factor == SecondFactor::Require;
        let seed = (asks && !record.totp.expose().is_empty())
            .then(|| pwhash_totp::Seed::parse(&record.totp));
        let barred = Bar::of(self.settings, record).map(|bar| match bar {
            Bar::OtherFactor => Reason::SecondFactor.alone(),
            bar => Reason::Restricted.because(bar),
        });
        let by_password = match (self.settings.parse(record), seed) {
            (Err(error), _) => Err(Reason::NoUsableHash.because(error)),
            _ if stock::is_password_of(self.settings, record) => {
                Err(Reason::NoUsableHash.because(stock::CAUSE))
            }
            (_, Some(Err(cause))) => {
                Err(Reason::SecondFactor.because(format!("`totp` cannot be used: {cause}")))
            }
            (_, Some(Ok(_))) => Ok(Way::PasswordAndCode),
            (_, None) => Ok(Way::Password),
        };
        let by_password = barred.map_or(by_password, Err);
        let home = seat.and_then(|seat| seat.account.as_ref()).map(|(_, home)| home);
        let has_key = home.is_some() && has_usable_key(record);
        let has_key_file = home.is_some_and(|home| has_key_file(home.as_ref()));
        let others = [
            (has_key && self.sshd_asks_for_keys).then_some(Way::Key),
            has_key_file.then_some(Way::KeyFile),
            app_passwords::has_usable(self.settings, record).then_some(Way::AppPassword),
        ];
        let ways = Vec::from_iter(by_password.iter().copied().chain(others.into_iter().flatten()));
        match by_password {
            Err(Refusal { reason, .. }) if ways.is_empty() && has_key => {
                Err(reason.because("and sshd does not ask pwhash for the user's SSH key; `pwhash check` says how to change that"))
            }
            Err(refusal) if ways.is_empty() => Err(refusal),
            _ => Ok(ways),
        }
    }
}

pub(crate) fn has_usable_key(record: &Record) -> bool {
    record.ssh_keys.iter().any(|entry| AuthorizedKey::parse(entry).is_ok())
}

/// The file is the user's, so root does not read it.
fn has_key_file(home: &Path) -> bool {
    home.join(".ssh/authorized_keys").metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
}
