//! `pwhash serve`: runs the service.

use anyhow::Result;

use crate::Answer;
use crate::context::Context;

pub(crate) fn run(context: &Context) -> Result<Answer> {
    match pwhash_service::run(
        &|| context.settings(),
        &|| crate::stack_groups::pin().map(drop),
        |line| note!("pwhash: {line}"),
    )? {}
}
