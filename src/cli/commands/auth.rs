//! `pwhash auth`: what the module would say at the auth stage and then at the account stage.

use anyhow::{Result, bail};
use pwhash_login::decide_or_ask;
use pwhash_protocol::{Code, Question, Verdict};
use pwhash_settings::Settings;
use pwhash_store::escape;
use serde_json::json;

use crate::context::Context;
use crate::{Answer, output, prompt};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The user's name
    name: String,
}

pub(crate) fn run(context: &Context, Args { name }: Args) -> Result<Answer> {
    let settings = context.load(Settings::load_for_module)?;
    let ask =
        |question| decide_or_ask(&settings, pwhash_listing::PROGRAM, name.as_bytes(), &question);

    let auth = ask(Question::Authenticate { password: prompt::password()?, allow_empty: true });
    let account = (auth.code == Code::Success).then(|| ask(Question::Account));
    let last = account.as_ref().unwrap_or(&auth);
    // A demanded change of password is part of a login, not the end of it.
    let admitted = account.is_some() && matches!(last.code, Code::Success | Code::NewAuthtokReqd);

    if context.json {
        let stage =
            |verdict: &Verdict| json!({ "code": verdict.code.to_string(), "cause": verdict.cause });
        output::print_json(
            &json!({ "user": name, "admitted": admitted, "auth": stage(&auth), "account": account.as_ref().map(stage) }),
        )?;
    } else {
        for (stage, verdict) in
            ["auth", "account"].into_iter().zip([&auth].into_iter().chain(&account))
        {
            say!("{stage}: {}: {}", verdict.code, escape(&verdict.cause));
        }
    }
    if last.code.is_fault() {
        bail!("could not tell: {}", last.cause);
    }
    Ok(admitted.into())
}
