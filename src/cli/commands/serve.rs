//! `pwhash serve`: runs the service.

use anyhow::Result;
use pwhash_accounts::stack_groups;
use pwhash_check::pam::settings_in_stacks;

use crate::context::Context;

pub(crate) fn run(context: &Context) -> Result<()> {
    match pwhash_service::run(
        &|| context.settings(),
        &|| stack_groups::pin(settings_in_stacks()).map(drop),
        |line| note!("pwhash: {line}"),
    )? {}
}
