//! `guess_limit`: counts wrong passwords for each person and address, and says who must wait.
//!
//! `tally.rs` has the rules, and `table.rs` the file in which all processes keep their counts.

mod shared;
mod table;
mod tally;

use std::net::IpAddr;
use std::{fmt, io};

use nix::unistd::User;
use pwhash_core::Zeroizing;
use pwhash_protocol::Requester;
use pwhash_settings::Settings;
use pwhash_store::{Record, Secret, unix_time};

pub use self::table::PATH;
use self::table::{Part, Table};
use self::tally::Tally;
pub use self::tally::Wait;

/// What a hash computed for a password.
pub(crate) type Key = Zeroizing<Vec<u8>>;

/// Attempts without an address have a tally of their own, which no remote guess touches.
const REMOTE: &str = "remote";
const LOCAL: &str = "local";

/// The limit, for one attempt to log in.
pub(crate) struct Guard<'a> {
    settings: &'a Settings,
    part: Part,
    whose: [String; 4],
    source: String,
    /// Whether this is the user's own sudo, or a program that only root starts, such as login.
    is_never_a_stranger: bool,
    /// Whether an ordinary user runs the program, and so chooses its limits.
    is_run_by_a_user: bool,
    /// The stored hash.
    target: Secret,
}

pub(crate) enum Ruling {
    /// The password decides.
    Stands,
    /// The login is refused, whatever the password was.
    Refused(String),
    /// The password decides, because the counts cannot be kept.
    Unlimited(io::Error),
}

impl Ruling {
    /// What to add to a verdict's cause.
    pub(crate) fn remark(&self) -> String {
        match self {
            Self::Stands => String::new(),
            Self::Refused(cause) => format!("; {cause}"),
            Self::Unlimited(error) => format!("; guesses are not limited: {error}"),
        }
    }
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let who = if self.is_for_strangers { "new addresses" } else { "this address or terminal" };
        write!(f, "too many wrong passwords; {who} must wait {} more seconds", self.seconds)
    }
}

impl<'a> Guard<'a> {
    /// For a user whom the right password would log in.
    pub(crate) fn of_user(
        settings: &'a Settings,
        requester: &Requester,
        name: &str,
        record: &Record,
    ) -> Self {
        let (kind, source) = source(requester);
        let is_caller =
            |uid: u32| User::from_uid(uid.into()).ok().flatten().is_some_and(|it| it.name == name);
        let is_never_a_stranger =
            kind == LOCAL && (requester.on_behalf_of == 0 || is_caller(requester.on_behalf_of));
        Self {
            is_never_a_stranger,
            is_run_by_a_user: requester.is_a_user,
            ..Self::at(settings, record, kind, source)
        }
    }

    fn at(settings: &'a Settings, record: &Record, kind: &str, source: String) -> Self {
        let [identity, name] = match &record.identity {
            Some(identity) => [identity, ""],
            None => ["", &record.username],
        };
        let whose = [kind, &store_of(settings), identity, name].map(str::to_owned);
        let target = record.password.clone();
        Self {
            settings,
            part: Part::Users,
            whose,
            source,
            is_never_a_stranger: false,
            is_run_by_a_user: false,
            target,
        }
    }

    /// For any other name.
    pub(crate) fn of_name(settings: &'a Settings, requester: &Requester, name: &str) -> Self {
        let (kind, source) = source(requester);
        // What is typed as a name at a console may be a password, so nothing is kept of it.
        let name = if kind == LOCAL { "" } else { name };
        let stranger = Record { username: name.to_owned(), ..Record::default() };
        let guard = Self::at(settings, &stranger, kind, source);
        Self { part: Part::OtherNames, is_run_by_a_user: requester.is_a_user, ..guard }
    }

    /// Whether the attempt need not wait.
    pub(crate) fn is_open(&self) -> bool {
        self.holds(|tally, source| {
            tally.wait(source, self.settings.keys.guess_limit, now()).is_none()
        })
    }

    /// Whether, moreover, this address has guessed little of late.
    pub(crate) fn is_calm(&self) -> bool {
        self.holds(|tally, source| tally.is_calm(source, self.settings.keys.guess_limit, now()))
    }

    fn holds(&self, test: impl Fn(&Tally, u32) -> bool) -> bool {
        let look = || -> io::Result<bool> {
            let table = Table::open()?;
            Ok(test(&self.read(&table)?, table.number(&self.whose, &self.source)))
        };
        self.settings.keys.guess_limit == 0 || look().unwrap_or(true)
    }

    fn read(&self, table: &Table) -> io::Result<Tally> {
        let mut tally = table.read(self.part, &self.whose)?;
        self.bring_up_to_date(table, &mut tally).map(|()| tally)
    }

    /// Guesses at an earlier password count for nothing, and nor do those from before a reboot.
    /// Another query may give the same person another hash, and that is no new password.
    fn bring_up_to_date(&self, table: &Table, tally: &mut Tally) -> io::Result<()> {
        if tally.target != 0
            && (tally.is_idle(now())
                || tally.query == self.query_in(table) && tally.target != self.target_in(table)?)
        {
            tally.forgive();
        }
        if self.is_never_a_stranger {
            tally.know(table.number(&self.whose, &self.source), now());
        }
        Ok(())
    }

    fn query_in(&self, table: &Table) -> u32 {
        let Settings { store, options, .. } = self.settings;
        let query = options.query.as_deref().unwrap_or_default();
        table.number(&self.whose, format!("{store}\n{}\n{query}", options.service))
    }

    fn target_in(&self, table: &Table) -> io::Result<u32> {
        table.mark(&self.whose, self.target.expose().as_bytes())
    }

    /// Records a login, or a `wrong` password, unless the attempt must wait.
    pub(crate) fn settle(&self, wrong: Option<&Key>) -> Ruling {
        let settle = || {
            let table = Table::open()?;
            let source = table.number(&self.whose, &self.source);
            table.update(self.part, &self.whose, |tally| {
                self.bring_up_to_date(&table, tally)?;
                let now = now();
                let wait = tally.wait(source, self.settings.keys.guess_limit, now);
                // While the attempt must wait, a wrong password takes no step that a right one does not.
                if wait.is_some() {
                    return Ok(wait);
                }
                // The first guess says which hash the guesses are at, and a login may correct that.
                if wrong.is_some() == (tally.target == 0) {
                    (tally.target, tally.query) = (self.target_in(&table)?, self.query_in(&table));
                }
                match wrong {
                    Some(key) => tally.count(source, table.mark(&self.whose, key)?, now),
                    None => tally.trust(source, now),
                }
                Ok(None)
            })?
        };
        if self.settings.keys.guess_limit == 0 {
            return Ruling::Stands;
        }
        // That a user's own doing stops the count must not free them from it.
        if self.is_run_by_a_user && table::with_room(|| Ok(())).is_err() {
            return Ruling::Refused(
                "guesses cannot be counted under this `ulimit -f`; allow 16 MiB".into(),
            );
        }
        match settle() {
            Ok(None) => Ruling::Stands,
            Ok(Some(wait)) => Ruling::Refused(wait.to_string()),
            Err(error) => Ruling::Unlimited(error),
        }
    }
}

/// The longest wait that wrong passwords have caused for this user now, in any program.
pub fn longest_wait(settings: &Settings, record: &Record) -> io::Result<Option<Wait>> {
    let mut waits = Vec::new();
    for table in Table::all()?.iter().filter(|_| settings.keys.guess_limit > 0) {
        for guard in both(settings, record) {
            // A table whose key is gone keeps nobody waiting.
            let tally = guard.read(table).unwrap_or_default();
            waits.extend(tally.waits(settings.keys.guess_limit, now()));
        }
    }
    Ok(waits.into_iter().max_by_key(|wait| wait.seconds))
}

/// Forgets this user's wrong passwords, in every program's table. Only root can.
pub fn forget(settings: &Settings, record: &Record) -> io::Result<()> {
    for table in Table::all()? {
        for guard in both(settings, record) {
            table.update(guard.part, &guard.whose, Tally::forgive)?;
        }
    }
    Ok(())
}

fn both<'a>(settings: &'a Settings, record: &Record) -> [Guard<'a>; 2] {
    [REMOTE, LOCAL].map(|kind| Guard::at(settings, record, kind, String::new()))
}

fn store_of(settings: &Settings) -> String {
    let store = (!settings.has_machines_people()).then(|| settings.store.to_string());
    format!("{} {}", settings.scope(), store.unwrap_or_default())
}

/// Where the attempt comes from. A user chooses what their own programs say of themselves, so all
/// of those count together. One customer has a whole /64 of IPv6, so that counts as one address.
fn source(requester: &Requester) -> (&'static str, String) {
    let host = requester.remote_host.as_deref().unwrap_or_default();
    let address = host.split('%').next().and_then(|it| it.parse().ok());
    match address.map(|it: IpAddr| it.to_canonical()) {
        _ if requester.is_a_user || host.is_empty() && requester.on_behalf_of != 0 => {
            (LOCAL, format!("uid {}", requester.on_behalf_of))
        }
        _ if host.is_empty() => (LOCAL, format!("service {}", requester.service)),
        Some(IpAddr::V6(address)) => (REMOTE, format!("{:x}/64", address.to_bits() >> 64)),
        Some(address) => (REMOTE, address.to_string()),
        None => (REMOTE, host.to_ascii_lowercase()),
    }
}

fn now() -> u32 {
    u32::try_from(unix_time()).unwrap_or(u32::MAX)
}
