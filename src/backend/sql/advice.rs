//! What to tell an administrator when a database refuses a statement. A preset's statement is not
//! theirs to fix.

use pwhash_store::Options;

use crate::app::App;

/// The application whose preset gave the statement in `setting`.
pub fn preset_of(options: &Options, setting: &str) -> Option<App> {
    App::named(options.preset_of(setting)?).ok()
}

/// For a statement that does not fit the database.
pub fn for_misfit(options: &Options, setting: &str) -> String {
    let Some(app) = preset_of(options, setting) else {
        return format!("fix the setting `{setting}`");
    };
    let prefix = if app.has_prefix() { " and `table_prefix`" } else { "" };
    format!(
        "this is not the database of {} that pwhash knows; check its release, and the settings `app`{prefix}",
        app.with_releases()
    )
}

/// For a preset's statement that the account has no right to. MySQL says the same of a missing table,
/// so the releases are named here too.
pub fn for_denial(options: &Options, setting: &str) -> Option<String> {
    let app = preset_of(options, setting)?;
    Some(match setting {
        "update" => format!(
            "change it in {}, or run the GRANT for passwords that `pwhash init --dry-run` prints",
            app.title
        ),
        _ => {
            format!("run the GRANT that `pwhash init --dry-run` prints for {}", app.with_releases())
        }
    })
}
