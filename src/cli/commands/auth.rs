//! `pwhash auth`: the module's verdict at the auth stage, and then at the account stage.

use anyhow::{Result, bail};
use pwhash_check::advice::quoted;
use pwhash_check::forecast::{Difference, StackForecast};
use pwhash_login::decide_or_ask;
use pwhash_protocol::{Code, Credentials, Question, Request, Requester, Verdict};
use pwhash_settings::Settings;
use pwhash_store::escape;
use serde_json::json;

use crate::context::Context;
use crate::output::Answer;
use crate::{output, prompt};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The user's name
    name: String,
    /// Decide as this PAM service would, such as sshd, with the arguments in its stack
    #[arg(long, value_name = "SERVICE")]
    service: Option<String>,
}

pub(crate) fn run(context: &Context, Args { name, service }: Args) -> Result<Answer> {
    if service.is_some() {
        context.ensure_no_settings()?;
    }
    let forecast = StackForecast::new(&name);
    let service = service.map(|service| forecast.select(&service)).transpose()?;
    let [for_auth, for_account] = match &service {
        Some(service) => forecast.settings_of(service)?,
        None => {
            let mut settings = context.load(Settings::load_for_module)?;
            settings.inherit_for("");
            [settings.clone(), settings]
        }
    };
    let ask = |settings: &Settings, name: &str, question| {
        // The command only tries a password. The service still counts it for any user but root.
        let mut settings = settings.clone();
        settings.lift_guess_limit();
        let requester =
            Requester { service: service.clone().unwrap_or_default(), ..Requester::default() };
        let request = Request { name: name.into(), question, requester };
        decide_or_ask(&settings, pwhash_backend::PROGRAM, &request)
    };

    let password = prompt::password()?;
    let code = if for_auth.has_code_prompt() { prompt::code()? } else { None };
    let given = Credentials::new(password, code);
    let auth = ask(&for_auth, &name, Question::Authenticate { given, allow_empty: true });
    let is_handed_back = |_: &String| service.iter().all(|it| forecast.takes_spellings(it));
    let name = auth.user.clone().filter(is_handed_back).unwrap_or_else(|| name.clone());
    let forecast = StackForecast::new(&name);
    let account = (auth.code == Code::Success).then(|| ask(&for_account, &name, Question::Account));
    let last = account.as_ref().unwrap_or(&auth);
    let (refusal, differences, admitted) = match &service {
        // The stack decides what becomes of the account line's verdict.
        Some(service) => {
            let refusal = account.as_ref().and_then(|_| forecast.refusal(service));
            let admitted = account.is_some() && refusal.is_none();
            (refusal, Vec::new(), admitted)
        }
        None if last.code.is_fault() => (None, Vec::new(), false),
        None => {
            // A required change of password is part of a login, and does not end it.
            let admitted = matches!(last.code, Code::Success | Code::NewAuthtokReqd);
            (None, forecast.differences(&for_auth, admitted), admitted)
        }
    };

    if context.json {
        let stage =
            |verdict: &Verdict| json!({ "code": verdict.code.to_string(), "cause": verdict.cause });
        output::print_json(&json!({
            "user": name,
            "admitted": admitted,
            "auth": stage(&auth),
            "account": account.as_ref().map(stage),
            "service": service,
            "stack": refusal,
            "differences": differences,
        }))?;
    } else {
        for (stage, verdict) in
            ["auth", "account"].into_iter().zip([&auth].into_iter().chain(&account))
        {
            say!("{stage}: {}: {}", verdict.code, escape(&verdict.cause));
        }
        refusal.iter().for_each(|cause| say!("stack: refused: {}", escape(cause)));
        differences.iter().for_each(|difference| warn(difference, &name));
        if service.is_some()
            && auth.code == Code::UserUnknown
            && pwhash_login::local::is_local(name.as_bytes())
        {
            note!(
                "pwhash: other modules check a local account's password, and this command does not run them"
            );
        }
    }
    if last.code.is_fault() {
        bail!("cannot tell whether the login would work: {}", last.cause);
    }
    Ok(admitted.into())
}

fn warn(Difference { services, message }: &Difference, name: &str) {
    let example = services.iter().find(|it| *it == "sshd").or(services.first());
    output::warn(format!(
        "{} {message}; try `pwhash auth --service {} {}`",
        services.join(", "),
        quoted(example.map_or("", String::as_str)),
        quoted(name)
    ));
}
