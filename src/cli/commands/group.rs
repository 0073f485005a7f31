//! `pwhash group`: says which group of the store a name means.

use anyhow::Result;
use pwhash_accounts::log::{self, Severity};
use pwhash_backend::open_store;
use pwhash_store::{escape, escape_field};
use serde_json::json;

use super::sync::refresh;
use crate::context::Context;

/// Say which group of the store a name means
#[derive(clap::Subcommand)]
pub(crate) enum Action {
    /// Say that the group which has this name now is the one that had it before
    ///
    /// A group that takes the name of another counts for nothing until you adopt it. Its members then
    /// get whatever the settings give that name, and the earlier group's members lose it. Look at who
    /// is in the group first.
    Adopt {
        /// The group's name, as the settings have it
        name: String,
    },
}

pub(crate) fn run(context: &Context, Action::Adopt { name }: Action) -> Result<()> {
    let settings = context.settings()?;
    let mut store = open_store(&settings);
    let is_new = pwhash_accounts::manage::adopt_group(&settings, &mut store, &name)?;
    let result = if is_new { "adopted" } else { "unchanged" };
    if is_new {
        let (uid, group) = (nix::unistd::getuid(), escape_field(name.as_bytes()));
        log::send(Severity::LOG_NOTICE, [format!("group adopted; uid={uid} group={group}")]);
    }
    refresh(&settings, &mut store);
    context
        .print(&json!({ "group": name, "result": result }), || note!("{}: {result}", escape(&name)))
}
