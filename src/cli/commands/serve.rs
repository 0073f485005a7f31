//! `pwhash serve`: runs the service.

use anyhow::Result;
use pwhash_accounts::{app_rules, stack_groups};
use pwhash_check::pam::settings_in_stacks;

use crate::context::Context;

pub(crate) fn run(context: &Context) -> Result<()> {
    match pwhash_service::run(
        &|| context.settings(),
        &|| {
            let in_stacks = settings_in_stacks();
            let in_use = Vec::from_iter(in_stacks.iter().cloned().chain(context.settings()));
            app_rules::refresh(&in_use).and(stack_groups::pin(in_stacks)).map(drop)
        },
        |line| note!("pwhash: {line}"),
    )? {}
}
