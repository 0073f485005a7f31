//! The optional parts of a preset's SQL that the database account may not read.

use pwhash_backend::app::App;
use pwhash_backend::catalogue::{self, Presence};
use pwhash_backend::sql::{Dialect, Parts};
use pwhash_backend::{Grantee, PROGRAM};
use pwhash_settings::Settings;
use pwhash_settings::rules::Told;
use pwhash_store::{Error, ErrorKind, Location, Options};

use crate::findings::Findings;

/// For a store that could be read.
pub(crate) fn check(settings: &Settings, findings: &mut Findings) {
    let of_app_store = settings.of_app_store();
    if let Err(error) = check_parts(of_app_store.as_ref().unwrap_or(settings), findings) {
        let message =
            format!("cannot tell whether the database account may read all that it needs: {error}");
        findings.warning("grant", message, "run this command again");
    }
}

fn check_parts(settings: &Settings, findings: &mut Findings) -> Result<(), Error> {
    let (Some(app), Location::Server(_)) = (&settings.keys.app, &settings.store) else {
        return Ok(());
    };
    let mut app = App::named(app)?;
    app.prefix = settings.keys.table_prefix.clone().unwrap_or_default();
    let rule_of = |name: &str| app.parts.get(name)?.for_rule;
    let (mut forbidden, mut served) = (Vec::new(), Vec::new());
    let parts = Parts::of(&Options { extras: settings.keys.extras(), ..settings.options.clone() })?;
    for (name, probe) in parts.probes() {
        match catalogue::names(settings, probe).map_err(|error| (error.kind(), error)) {
            Err((ErrorKind::TableForbidden | ErrorKind::ColumnForbidden, _)) => {
                forbidden.push(name)
            }
            // This release lacks the part.
            Err((ErrorKind::BadQuery, _)) => {}
            Err((_, error)) => return Err(error),
            Ok(_) => served.extend(rule_of(name)),
        }
    }
    let is_unserved =
        |rule| !served.contains(&rule) && matches!(settings.rules.of(rule), Some(Told::Yes(_)));
    for name in forbidden {
        report_forbidden(settings, &app, name, rule_of(name).is_some_and(is_unserved), findings)?;
    }
    Ok(())
}

fn report_forbidden(
    settings: &Settings,
    app: &App,
    name: &str,
    is_needed: bool,
    findings: &mut Findings,
) -> Result<(), Error> {
    let Some(tables) = app.grant.parts.get(name) else { return Ok(()) };
    let tables = app.spelt(tables, Dialect::of(&settings.store));
    let presence = catalogue::presence(settings, PROGRAM, &tables)?;
    if presence == Presence::Absent {
        return Ok(());
    }
    let grantee = Grantee::current(settings)?;
    let grants = tables.iter().map(|(table, columns)| grantee.on_columns("SELECT", table, columns));
    let grants = Vec::from_iter(grants).join(" ");
    let names = Vec::from_iter(tables.keys().map(String::as_str)).join(" and ");
    let part = app.parts.get(name).cloned().unwrap_or_default();
    let title = &app.title;
    let loss = part.without.unwrap_or_else(|| format!("{title}'s rule `{name}` does not hold"));
    if presence == Presence::Present || part.in_every_release {
        findings.warning(
            "grant",
            format!("the database account may not read all that it needs of {names}, so {loss}"),
            format!("as the database's administrator, run: {grants}"),
        );
    } else if is_needed {
        findings.warning(
            "grant",
            format!("if this release of {title} has {names}, {loss}, and that refuses every password"),
            format!("as the database's administrator, run this, and ignore an error that says that a table does not exist: {grants}"),
        );
    } else {
        findings.ok(
            "grant",
            format!("the server hides whether this release of {title} has {names}. If it does, {loss} until you run: {grants}"),
        );
    }
    Ok(())
}
