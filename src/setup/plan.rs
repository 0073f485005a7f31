//! The steps of `init`, in their order.

use anyhow::{Context as _, Result, bail, ensure};
use pwhash_accounts::Options;
use pwhash_accounts::relevant::SAMPLE;
use pwhash_accounts::snapshot::{self, Snapshot};
use pwhash_backend::Extent;
use pwhash_backend::app::App;
use pwhash_settings::Settings;
use pwhash_store::{ErrorKind, Wanted};

use crate::advised::advised;
use crate::columns::Columns;
use crate::dialogue::Dialogue;
use crate::grant::{self, Grant};
use crate::preview::Preview;
use crate::report::Report;
use crate::settings_draft::SettingsDraft;
use crate::{admission, app_rules, homes, ids, install, recognise, service, sshd};

const NAME: &str = "accounts.name";

/// The command line of `init`.
pub struct CommandLine<'a> {
    /// The settings file, unless it is the default one.
    pub config: Option<&'a str>,
    /// The paths or URLs that name the store. More than one is an error.
    pub stores: &'a [&'a str],
    /// The values of `--set`.
    pub arguments: &'a [String],
    pub app: Option<&'a str>,
    pub groups: &'a [String],
    pub everyone: bool,
    pub dry_run: bool,
    pub yes: bool,
}

/// What `init` would write, and what would come of it.
pub struct Plan {
    pub report: Report,
    draft: SettingsDraft,
    settings: Settings,
    yes: bool,
}

impl Plan {
    /// Changes nothing. An error may be an [`Advised`](crate::Advised).
    pub fn make(given: &CommandLine, dialogue: &dyn Dialogue) -> Result<Self> {
        let &CommandLine { dry_run, yes, .. } = given;
        let mut draft = SettingsDraft::new(given.config, given.stores, given.arguments)?;
        ensure!(
            dry_run || !draft.is_the_machines() || nix::unistd::geteuid().is_root(),
            "only root can set up this machine; run this command with sudo, or add --dry-run to see what it would do"
        );
        let app = recognise::application(&mut draft, given.app, dialogue)?;
        let app = app.as_ref();
        let grant = Grant::least(&draft, app)?;
        // The steps below often fail for lack of a database privilege, so their errors come with the GRANT.
        let with_grant = |error| advised(error, grant.iter().flat_map(Grant::lines).collect());
        if let Some(app) = app {
            recognise::realm(&mut draft, app, dialogue).map_err(with_grant)?;
        }

        let open_rules = app_rules::settle(&mut draft, !yes && !dry_run, dialogue)?;

        // Until the groups are chosen, a sample of a large application's users is enough.
        let sample = [Wanted::Some(SAMPLE)];
        let first = draft.settings()?.options.member_query.map(|_| &sample[..]);
        let mut users = read_users(&draft, first, app).map_err(with_grant)?;
        if !dry_run {
            grant::ensure_no_superuser(&draft.settings()?).map_err(with_grant)?;
        }
        let mut columns = Columns::of(&draft, app, &mut users).map_err(with_grant)?;
        if !columns.are_decided() && dialogue.can_ask() && !yes {
            columns.ask(&mut draft, dialogue)?;
            users = read_users(&draft, None, app)?;
            columns = Columns::of(&draft, app, &mut users)?;
        }

        admission::choose(&mut draft, &mut users, app, given.groups, given.everyone, dialogue)?;
        if users.extent == Extent::Part {
            let wanted = snapshot::wanted(&draft.settings()?, draft.is_the_machines(), None)?;
            users = read_users(&draft, wanted.as_deref(), app).map_err(with_grant)?;
        }
        admission::ensure_groups_exist(&draft, &mut users).map_err(with_grant)?;
        let about_ids = ids::choose(&mut draft, &mut users).map_err(with_grant)?;
        // Settings that need no other change are left alone, so that running init again needs no --yes.
        if draft.is_the_machines() && draft.text(NAME).is_none() && (yes || draft.is_changed()) {
            draft.set(NAME, "{lower}")?;
        }

        let settings = draft.settings()?;
        let mut preview = Preview::of(&settings, &mut users, &draft).map_err(with_grant)?;
        if dialogue.can_ask() && !yes && !dry_run {
            draft.approved = admission::approve(&preview.held, dialogue)?;
        }
        if !draft.approved.is_empty() {
            preview = Preview::of(&settings, &mut users, &draft).map_err(with_grant)?;
        }
        let mut report = Report::new(&draft, &settings, app, preview, grant, dry_run);
        report.open_rules = open_rules;
        report.notes.extend(about_ids);
        report.notes.extend(columns.note_on_codes());
        report.columns = columns;
        Ok(Self { report, draft, settings, yes })
    }

    /// Why this plan must not be carried out: a column that may decide who can log in is neither
    /// mapped nor waived, or nobody has said whether one of the application's rules holds.
    pub fn obstacle(&self) -> Option<anyhow::Error> {
        let columns = &self.report.columns;
        let of_columns = (!columns.are_decided()).then(|| columns.refusal(&self.settings));
        of_columns.or_else(|| self.report.open_rules.refusal().filter(|_| !self.report.dry_run))
    }

    /// Without a terminal, a first setup needs no confirmation, but changing existing settings needs `--yes`.
    pub fn confirm(&self, dialogue: &dyn Dialogue) -> Result<bool> {
        let (path, admitted) = (self.draft.path.display(), self.report.admitted());
        let question = match (self.draft.overwrites(), dialogue.can_ask()) {
            _ if self.yes => return Ok(true),
            (false, false) => return Ok(true),
            (true, false) => bail!(
                "{path} already has settings; add --yes to change them (a backup is kept), or --dry-run to see the new settings"
            ),
            (true, true) => format!(
                "{path} already has settings. Back them up, change them, and allow logins for {admitted}?"
            ),
            (false, true) if self.report.has_no_users() => format!("Write {path}?"),
            (false, true) => format!("Write {path} and allow logins for {admitted}?"),
        };
        dialogue.confirm(&question)
    }

    /// Installs all or nothing, and then offers the extras, without which logins work too. Returns the
    /// errors of those that failed, which undo nothing.
    pub fn carry_out(&mut self, dialogue: &dyn Dialogue) -> Result<Vec<anyhow::Error>> {
        let Self { report, draft, settings, yes } = self;
        let members = report.preview.members.take();
        let options = Options { members, ..draft.sync_options() };
        report.installed = Some(install::all_or_nothing(draft, &options)?);
        if !draft.is_the_machines() {
            return Ok(Vec::new());
        }
        let service = service::start(draft, settings, report);
        let homes = homes::offer(*yes, dialogue, report);
        let keys = sshd::offer(*yes, dialogue, report);
        Ok([service, homes, keys].into_iter().filter_map(Result::err).collect())
    }
}

fn read_users(
    draft: &SettingsDraft,
    wanted: Option<&[Wanted]>,
    app: Option<&App>,
) -> Result<Snapshot> {
    match (Snapshot::of(&draft.settings()?, wanted), app) {
        (Ok(users), _) => Ok(users),
        (Err(error), None) if error.kind() == ErrorKind::Missing && draft.has_default_store() => {
            Ok(Snapshot::default())
        }
        (Err(error), None) => Err(error.into()),
        (Err(error), Some(app)) => {
            Err(error).context(format!("cannot read the users of {}", app.title))
        }
    }
}
