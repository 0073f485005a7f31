//! The steps of `init`, in their order.

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use pwhash_accounts::Options;
use pwhash_accounts::relevant::SAMPLE;
use pwhash_accounts::snapshot::{self, Snapshot};
use pwhash_backend::Extent;
use pwhash_backend::app::App;
use pwhash_check::advice::quoted;
use pwhash_settings::Settings;
use pwhash_store::{ErrorKind, Location, Wanted};

use crate::account::NewAccount;
use crate::advised::advised;
use crate::columns::Columns;
use crate::command_line::CommandLine;
use crate::dialogue::Dialogue;
use crate::grant::{self, Grant};
use crate::preview::Preview;
use crate::report::Report;
use crate::settings_draft::SettingsDraft;
use crate::source::{Slot, Source};
use crate::{admission, app_rules, homes, ids, install, recognise, service, sshd};

const NAME: &str = "accounts.name";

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
        let mut draft = SettingsDraft::new(given.config)?;
        ensure!(
            dry_run || !draft.is_the_machines() || nix::unistd::geteuid().is_root(),
            "only root can set up this machine; run this command with sudo, or add --dry-run to see what it would do"
        );
        let source = Source::choose(&mut draft, given, dialogue)?;
        let app = recognise::application(&mut draft, source.app.as_deref(), dialogue)?;
        let app = app.as_ref();
        let mut new_account = None;
        if let Some(app) = app {
            source.add_settings_of(&mut draft, app, given)?;
            new_account = plan_an_account(&mut draft, app, &source, given, dialogue)?;
        }
        let grant = if draft.is_borrowing() { None } else { Grant::least(&draft, app)? };
        // The steps below often fail for lack of a database privilege, so their errors come with the GRANT.
        let with_grant = |error| advised(error, grant.iter().flat_map(Grant::lines).collect());
        if let Some(app) = app {
            recognise::realm(&mut draft, app, dialogue).map_err(with_grant)?;
        }

        let open_rules = app_rules::settle(&mut draft, !yes && !dry_run, dialogue)?;
        if matches!(draft.location("app_store"), Some(Location::Server(_))) {
            recognise::connect(&mut draft, "app_store", dialogue)?;
        }

        if !dry_run && !draft.is_borrowing() {
            let settings = draft.settings()?;
            let is_named = !draft.keeps_its_store() || given.values_of("app_store").count() > 0;
            let may_be_theirs =
                is_named && draft.password().is_some() && settings.keys.app_config.is_some();
            let settings = settings.of_app_store().unwrap_or(settings);
            grant::ensure_no_superuser(&settings).map_err(with_grant)?;
            if let Some(app) = app.filter(|_| may_be_theirs) {
                grant::ensure_not_the_applications(&settings, app)?;
            }
        }

        // Until the groups are chosen, a sample of a large application's users is enough.
        let sample = [Wanted::Some(SAMPLE)];
        let first = draft.settings()?.options.member_query.map(|_| &sample[..]);
        let mut users = read_users(&draft, first, app).map_err(with_grant)?;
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
        (report.open_rules, report.new_account) = (open_rules, new_account);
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

    /// Without a terminal, a first setup needs no confirmation, but changing existing settings or
    /// creating a database account needs `--yes`.
    pub fn confirm(&self, dialogue: &dyn Dialogue) -> Result<bool> {
        let (path, admitted) = (self.draft.path.display(), self.report.admitted());
        if let Some(account) = self.report.new_account.as_ref().filter(|_| !self.yes) {
            let purpose = format!("the read-only database account {}", account.name);
            ensure!(
                dialogue.can_ask(),
                "logins need a database account; add --yes to create {purpose}, or --dry-run to see its privileges"
            );
            dialogue.explain(&format!("Going on creates {purpose}, with a random password."));
        }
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
        let install = |draft: &SettingsDraft| install::all_or_nothing(draft, &options);
        report.installed = Some(install::uninterrupted(|| match &mut report.new_account {
            Some(account) => account.create_for(draft, install),
            None => install(draft),
        })?);
        // A new account may have had to take another route to its server.
        (report.store, report.settings) = (draft.store.to_string(), draft.file());
        report.app_store = draft.location("app_store").map(|it| it.to_string());
        if !draft.is_the_machines() {
            return Ok(Vec::new());
        }
        let service = service::start(draft, settings, report);
        let homes = homes::offer(*yes, dialogue, report);
        let keys = sshd::offer(settings, *yes, dialogue, report);
        let reload = sshd::reload(report);
        report.try_command = sshd::command_to_try(&report.preview);
        Ok([service, homes, keys, reload].into_iter().filter_map(Result::err).collect())
    }
}

/// Where root cannot make the account, only a dry run goes on.
fn plan_an_account(
    draft: &mut SettingsDraft,
    app: &App,
    source: &Source,
    given: &CommandLine,
    dialogue: &dyn Dialogue,
) -> Result<Option<NewAccount>> {
    let Some(borrowed) = &source.borrowed else { return Ok(None) };
    if source.has_account {
        let is_wanted = |lack: &str| match dialogue.can_ask() {
            _ if given.yes || given.dry_run => Ok(true),
            true => dialogue.confirm(&format!("Use a new database account, because {lack}?")),
            false => {
                dialogue
                    .explain(&format!("pwhash: warning: {lack}; add --yes to create a new one"));
                Ok(false)
            }
        };
        return NewAccount::better(draft, app, borrowed, is_wanted);
    }
    let mut account = NewAccount::first(draft, app, borrowed)?;
    if account.can_be_made() {
        return Ok(Some(account));
    }
    let mut words = quoted(draft.text("app_config").unwrap_or_default());
    for slot in [Slot::Database, Slot::AppStore] {
        words.extend(draft.text(slot.key()).map(|it| format!(" {}{}", slot.option(), quoted(it))));
    }
    account.then_run = Some(given.again(&words));
    let error = anyhow!(
        "nothing was changed, because root cannot create an account on that database server from here"
    );
    if given.dry_run { Ok(Some(account)) } else { Err(advised(error, account.lines())) }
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
