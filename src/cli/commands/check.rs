//! `pwhash check`: shows why a login would fail, and how to fix it.

use anyhow::{Result, bail};
use pwhash_check::{Finding, Level};
use pwhash_store::escape;

use crate::context::Context;
use crate::output::{self, Answer};

/// The limit for one subject and level in the text output. `--json` has them all.
const MOST_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Also check this user's record, lockout, account, shell and home directory
    name: Option<String>,
    /// Check only this PAM service, such as sshd, with the arguments in its stack
    #[arg(long, value_name = "SERVICE")]
    service: Option<String>,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let (name, service) = (args.name.as_deref(), args.service.as_deref());
    if service.is_some() {
        context.ensure_no_settings()?;
    }
    let findings = pwhash_check::run(context.settings(), name, service)?;

    let has = |level| findings.iter().any(|finding| finding.level == level);
    if context.json {
        let ok = !has(Level::Problem) && !has(Level::Unknown);
        output::print_json(&serde_json::json!({ "ok": ok, "findings": findings }))?;
    } else {
        findings.chunk_by(|a, b| (a.level, a.subject) == (b.level, b.subject)).for_each(show);
        // Someone who used sudo has no root shell to paste the advice into.
        let needs_root = |fix: &str| fix.contains("run `") || fix.contains("in /");
        if findings.iter().filter_map(|it| it.cure.as_deref()).any(needs_root)
            && std::env::var_os("SUDO_USER").is_some()
        {
            note!("pwhash: make these fixes as root, for example in a shell from `sudo -i`");
        }
    }
    if has(Level::Unknown) && !has(Level::Problem) {
        bail!("could not check everything; the lines marked `unknown` say why");
    }
    Ok((!has(Level::Problem)).into())
}

fn show(alike: &[Finding]) {
    for Finding { level, subject, message, cure } in alike.iter().take(MOST_SHOWN) {
        let level = match level {
            Level::Ok => "ok",
            Level::Warning => "warning",
            Level::Problem => "PROBLEM",
            Level::Unknown => "unknown",
        };
        say!("{level:8} {subject}: {}", escape(message));
        if let Some(cure) = cure {
            say!("{:8} fix: {}", "", escape(cure));
        }
    }
    if alike.len() > MOST_SHOWN {
        say!("{:8} and {} more, which --json lists", "", alike.len() - MOST_SHOWN);
    }
}
