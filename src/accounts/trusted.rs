//! Names that this machine trusts already, or will. Where others than root choose a store's names, a
//! new account or group gets none of these until root says yes.

mod mentions;
mod roles;

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use pwhash_backend::IdKind;
use pwhash_settings::Settings;
use pwhash_store::{ErrorKind, Format, Store};

use crate::ids::Ledger;
use crate::people::Adoption;
use crate::refusal::{Ground, Refusal, shell_word, toml_key};
use crate::store_users::{Person, Tenure};

/// The users and groups that distributions' packages create, and the prefixes that they keep for that.
const PACKAGED: &str = include_str!("trusted/packaged.txt");

/// For each name in lower case, why it is trusted.
type Reasons = HashMap<String, String>;

pub(crate) struct Trusted<'a> {
    settings: &'a Settings,
    adoption: &'a Adoption,
    /// If the index is lost, the ledger's names had accounts here, except for these.
    unpublished: Option<BTreeSet<Box<str>>>,
    /// If the index is lost, the groups that have a gid in the ledger. One that was refused has none.
    lost_groups: BTreeSet<Box<str>>,
    /// Read for the first new user. The error says what could not be read.
    reasons: OnceCell<Result<Reasons>>,
    /// Likewise for the first new group, which only sudoers can give anything.
    group_reasons: OnceCell<Result<Reasons>>,
}

/// Whether someone other than root may be choosing the store's names. If in doubt, someone is.
pub(crate) fn has_foreign_names(settings: &Settings, store: &mut dyn Store) -> Result<bool> {
    Ok(is_applications(settings, store)?
        || !settings.store.is_written_by_root_alone().unwrap_or(false))
}

/// Whether the settings or the tables show that another program keeps the store.
pub fn is_applications(settings: &Settings, store: &mut dyn Store) -> Result<bool> {
    if settings.keys.app.is_some() || settings.options.query.is_some() {
        return Ok(true);
    }
    let is_theirs =
        settings.format().and_then(|it| Ok(it == Format::Sqlite && !store.is_own_schema()?));
    // A store that is yet to be made will be ours.
    Ok(is_theirs.or_else(|error| error.unless(ErrorKind::Missing, false))?)
}

impl<'a> Trusted<'a> {
    pub(crate) fn new(
        settings: &'a Settings,
        adoption: &'a Adoption,
        unpublished: Option<BTreeSet<Box<str>>>,
        ledger: &Ledger,
    ) -> Self {
        let rows = unpublished.iter().flat_map(|_| ledger.rows());
        let groups = rows.filter(|(kind, ..)| *kind == IdKind::Group);
        let lost_groups = groups.map(|(_, name, _)| name.into()).collect();
        Self {
            settings,
            adoption,
            unpublished,
            lost_groups,
            reasons: OnceCell::new(),
            group_reasons: OnceCell::new(),
        }
    }

    /// A name that is the person's already may be from another machine's ledger. So it is screened too,
    /// unless it `has_account` here.
    pub(crate) fn admit(&self, person: &Person, has_account: bool) -> Result<(), Refusal> {
        let is_theirs = |name: &String| [&*person.name, &person.binding.stored].contains(&&**name);
        let is_approved =
            matches!(self.adoption, Adoption::Names(names) if names.iter().any(is_theirs));
        let had_account = self.unpublished.as_ref().is_some_and(|it| !it.contains(&person.name));
        match person.tenure {
            Tenure::Approved | Tenure::Kept => Ok(()),
            Tenure::Bound if has_account || had_account || is_approved => Ok(()),
            Tenure::Bound | Tenure::New => self.screen(&person.name),
        }
    }

    /// sudo ignores case in names, and so does this.
    pub(crate) fn screen(&self, name: &str) -> Result<(), Refusal> {
        let lower = name.to_lowercase();
        let cause = match self.reasons.get_or_init(|| self.read()) {
            Ok(reasons) => {
                let prefixes =
                    lower.match_indices(['-', '_']).map(|(at, _)| format!("{}*", &lower[..=at]));
                match [lower.clone()].into_iter().chain(prefixes).find_map(|key| reasons.get(&key))
                {
                    Some(reason) => reason.clone(),
                    None => return Ok(()),
                }
            }
            Err(error) => format!("it is not known whether this machine trusts that name: {error}"),
        };
        let cure = format!(
            "if this user should have that name, and whatever goes with it, run `pwhash user adopt {}`",
            shell_word(name)
        );
        Err(Refusal { cause, cure, ground: Ground::Trusted })
    }

    /// For a group that is not in the index, and that the settings do not name.
    pub(crate) fn admit_group(&self, name: &str) -> Result<(), Refusal> {
        let read = || {
            let mut reasons = Reasons::new();
            let mut add =
                |word: &str, why: &str| _ = reasons.insert(word.to_lowercase(), why.into());
            mentions::in_sudoers(&mut add)?;
            Ok(reasons)
        };
        let cause = match self.group_reasons.get_or_init(read) {
            _ if self.lost_groups.contains(name) => None,
            // The words in sudoers end at a space.
            Ok(reasons) => {
                let lower = name.to_lowercase();
                let found: Option<Vec<_>> =
                    lower.split_whitespace().map(|it| reasons.get(it)).collect();
                found.and_then(|reasons| reasons.first().copied().cloned())
            }
            Err(error) => Some(format!("it is not known whether sudoers has that name: {error}")),
        };
        let cure = format!(
            "if the store should decide who is in that group, put `{} = GID` under [accounts.groups]",
            toml_key(name)
        );
        cause.map_or(Ok(()), |cause| Err(Refusal::by_rule(cause, cure)))
    }

    fn read(&self) -> Result<Reasons> {
        let mut reasons = Reasons::new();
        let mut add = |name: &str, reason: &str| {
            reasons.entry(name.to_lowercase()).or_insert_with(|| reason.to_owned());
        };
        mentions::each(&mut add)?;
        for role in roles::on_this_machine(self.settings)? {
            add(&role, "a database role on this machine has that name");
        }
        for name in
            PACKAGED.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace)
        {
            add(name, "distributions' packages create an account or a group with that name");
        }
        Ok(reasons)
    }
}
