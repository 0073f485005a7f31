//! Which application owns the store, and with which table prefix and realm.

use anyhow::{Result, bail, ensure};
use itertools::Itertools;
use pwhash_backend::app::App;
use pwhash_backend::owner::signs::{self, prefixes};
use pwhash_backend::{catalogue, open_store};
use pwhash_check::advice::quoted;
use pwhash_settings::apps::database_of;
use pwhash_store::{ErrorKind, Format, Location};

use crate::advised::advised;
use crate::dialogue::Dialogue;
use crate::names::some_of;
use crate::settings_draft::SettingsDraft;
use crate::url;

const PASSWORD_TRIES: usize = 3;

/// Puts `app` and `table_prefix` into the draft. `given` is the value of `--app`.
pub(crate) fn application(
    draft: &mut SettingsDraft,
    given: Option<&str>,
    dialogue: &dyn Dialogue,
) -> Result<Option<App>> {
    let named = given.or(draft.text("app")).map(str::to_owned);
    let app = find(draft, named.as_deref(), dialogue)?;
    match &app {
        Some(app) => draft.set_app(named.as_deref().unwrap_or(app.name))?,
        None => draft.remove("app"),
    }
    Ok(app)
}

fn find(
    draft: &mut SettingsDraft,
    named: Option<&str>,
    dialogue: &dyn Dialogue,
) -> Result<Option<App>> {
    let given = named.filter(|name| *name != "none").map(App::named).transpose()?;
    let settings = draft.settings_without_app()?;
    let is_open_question = named.is_none() && settings.options.query.is_none();
    if let Location::File(path) = &settings.store {
        match &given {
            None if draft.has_default_store() => return Ok(None),
            Some(app) if draft.has_default_store() && !path.exists() => {
                bail!(
                    "give the path or URL of the store of {}, as in `pwhash init STORE --app {}`",
                    app.title,
                    app.name
                )
            }
            _ => {}
        }
        path.metadata().map_err(|error| pwhash_store::Error::io(path, "read it", error))?;
        let format = settings.format()?;
        if format != Format::Sqlite {
            return match given {
                Some(app) if app.has_tables() => {
                    bail!(
                        "{} is a text file with none of the settings of {}, which keeps its users in a database",
                        settings.store,
                        app.title
                    )
                }
                _ if is_open_question => {
                    let mut store = open_store(&settings);
                    the_only(signs::of_file(&path.to_string_lossy(), format, &mut store)?)
                }
                given => Ok(given),
            };
        }
    }
    if let Some(app) = given.as_ref().filter(|app| app.has_only_a_text_file()) {
        bail!(
            "{} does not keep its users in a database; give the path of its users file",
            app.title
        );
    }

    let tables = match connect(draft, "store", dialogue) {
        // MySQL denies the whole database to an account with no privileges. Go on, to print the GRANT.
        Err(error) if kind_of(&error) == Some(ErrorKind::DatabaseForbidden) => {
            ensure!(
                named.is_some(),
                "{error:#}; to see the GRANT statements that this account needs, add --app with the application's name"
            );
            Vec::new()
        }
        tables => tables.map_err(|error| suggest_an_account(&draft.store, error))?,
    };
    let found = if is_open_question { of_tables(draft, &tables)? } else { given };
    let Some(mut app) = found else { return Ok(None) };
    if app.has_prefix() {
        app.prefix = prefix(draft, &app, &tables, dialogue)?;
        draft.set("table_prefix", &app.prefix)?;
    }
    Ok(Some(app))
}

/// Lists the tables of `store` or `app_store`. If the server requires a password, asks for it on the terminal.
pub(crate) fn connect(
    draft: &mut SettingsDraft,
    key: &str,
    dialogue: &dyn Dialogue,
) -> Result<Vec<String>> {
    let mut tries = 0;
    loop {
        let settings = draft.opening(key)?;
        let error = match catalogue::tables(&settings) {
            Err(error) if error.kind() == ErrorKind::Credentials => error,
            outcome => return Ok(outcome?),
        };
        let was_given = draft.text("password_file").is_some();
        if tries == PASSWORD_TRIES || !dialogue.can_ask() && was_given {
            return Err(error.into());
        }
        if !dialogue.can_ask() {
            let cause = format!(
                "{error}; add --set password_file=FILE, or run this on a terminal to be asked for the password"
            );
            return Err(pwhash_store::Error::new(error.kind(), cause).into());
        }
        if was_given {
            dialogue.explain(&format!("pwhash: {error:#}"));
        }
        let password = dialogue.ask_password(&format!("Password for {}: ", settings.store))?;
        ensure!(!password.as_bytes().is_empty(), error);
        draft.use_password(password)?;
        tries += 1;
    }
}

/// A refused login often means that the account is not there yet. The server's superuser can get
/// the statements that create it.
fn suggest_an_account(store: &Location, error: anyhow::Error) -> anyhow::Error {
    let Location::Server(address) = store else { return error };
    if !matches!(kind_of(&error), Some(ErrorKind::Credentials | ErrorKind::AccountRefused)) {
        return error;
    }
    let scheme = database_of(store);
    let sudo = if scheme == "postgresql" { "sudo -u postgres" } else { "sudo" };
    let address = quoted(format!("{scheme}:///{}", url::database(address)));
    let advice = vec![
        "If you have no database account for logins yet, this command on the database server shows how to create one:".into(),
        format!("  {sudo} pwhash init {address} --everyone --dry-run"),
    ];
    advised(error, advice)
}

fn kind_of(error: &anyhow::Error) -> Option<ErrorKind> {
    error.downcast_ref().map(pwhash_store::Error::kind)
}

fn of_tables(draft: &SettingsDraft, tables: &[String]) -> Result<Option<App>> {
    let (database, apps) = (database_of(&draft.store), App::all()?);
    let having = |wanted: fn(&App) -> &[String]| -> Vec<App> {
        let fits = |app: &&App| {
            let found = prefixes(wanted(app), tables);
            let is_given = |given| found.iter().any(|it| it == given);
            app.supports(database) && draft.text("table_prefix").map_or(!found.is_empty(), is_given)
        };
        apps.iter().filter(fits).cloned().collect()
    };
    if let Some(app) = the_only(having(|app| &app.recognise.tables))? {
        return Ok(Some(app));
    }
    let is_users = |table: &String| table.eq_ignore_ascii_case("users");
    let mut likely = having(|app| &app.grant.select);
    // Beside a table `users`, names such as `user` and `domain` are no sign of an application that has none.
    if tables.iter().any(is_users) {
        likely.retain(|app| app.grant.select.iter().any(|table| table.ends_with("users")));
    }
    ensure!(
        likely.is_empty(),
        "this looks like the database of {}, but some of its tables are missing or hidden from this account; to continue, add {}",
        titles(&likely),
        options(&likely)
    );
    ensure!(
        tables.iter().any(is_users),
        "{} has neither a table named `users` nor the tables of a known application ({}); name the application with --app, give your own SQL with --set query=SQL, or create a new store there with `pwhash --store STORE user add NAME`",
        draft.store,
        if tables.is_empty() {
            "this account sees no tables".into()
        } else if database == "mysql" {
            format!("this account sees only {}", some_of(tables))
        } else {
            format!("it has {}", some_of(tables))
        }
    );
    Ok(None)
}

fn the_only(mut apps: Vec<App>) -> Result<Option<App>> {
    ensure!(
        apps.len() < 2,
        "this store could belong to {}; add {}, or --app none",
        titles(&apps),
        options(&apps)
    );
    Ok(apps.pop())
}

fn titles(apps: &[App]) -> String {
    apps.iter().map(|app| &app.title).join(" or ")
}

fn options(apps: &[App]) -> String {
    apps.iter().map(|app| format!("--app {}", app.name)).join(" or ")
}

/// If no tables match, uses the application's default prefix; the query then reports what is missing.
fn prefix(
    draft: &SettingsDraft,
    app: &App,
    tables: &[String],
    dialogue: &dyn Dialogue,
) -> Result<String> {
    if let Some(given) = draft.text("table_prefix") {
        return Ok(given.to_owned());
    }
    let mut found = prefixes(&app.recognise.tables, tables);
    if found.is_empty() {
        found = prefixes(&app.grant.select, tables);
    }
    match &found[..] {
        [] => Ok(app.prefix.clone()),
        several => one_of("table_prefix", several, dialogue),
    }
}

/// Puts `realm` into the draft, for an application that has realms.
pub(crate) fn realm(draft: &mut SettingsDraft, app: &App, dialogue: &dyn Dialogue) -> Result<()> {
    let Some(sql) = &app.recognise.realms else { return Ok(()) };
    let realms = catalogue::names(&draft.settings_without_app()?, &app.fill(sql))?;
    ensure!(!realms.is_empty(), "the database has no realm");
    match draft.text("realm") {
        Some(given) if realms.iter().any(|realm| realm == given) => Ok(()),
        Some(given) => bail!("the database has no realm {given}; it has {}", some_of(&realms)),
        None => draft.set("realm", one_of("realm", &realms, dialogue)?),
    }
}

/// The only value for the setting `key`, or the one that the administrator picks.
fn one_of(key: &str, values: &[String], dialogue: &dyn Dialogue) -> Result<String> {
    if let [only] = values {
        return Ok(only.clone());
    }
    let found = format!("this database has several values for {key}: {}", some_of(values));
    ensure!(dialogue.can_ask(), "{found}; choose one with --set {key}=VALUE");
    dialogue.explain(&format!("pwhash: {found}"));
    let answer = dialogue.ask(&format!("Which {key}?"))?;
    ensure!(
        values.contains(&answer),
        "that is not one of the values listed for {key}, so nothing was changed"
    );
    Ok(answer)
}
