//! What depends on the machine rather than on the store. A setting that is chosen for the machine
//! belongs in [`adjust`], and a change to another program's configuration in [`OFFERS`].

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_store::escape;
use serde::Serialize;

use super::draft::Draft;
use crate::prompt;

const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";
const SESSION_STACK: &str = "/etc/pam.d/common-session";

/// A change that is made only with consent. Logins work without it, so its failure undoes nothing.
struct Offer {
    name: &'static str,
    /// Completes "Do you want to" and "To".
    purpose: &'static str,
    is_in_place: fn() -> bool,
    is_possible: fn() -> bool,
    make: fn() -> Result<()>,
    /// How the administrator does it later, and how where we cannot.
    later: &'static str,
    by_hand: &'static str,
}

const OFFERS: [Offer; 1] = [Offer {
    name: "homes",
    purpose: "make each user's home directory at their first login",
    is_in_place: makes_homes,
    is_possible: can_make_homes,
    make: enable_mkhomedir,
    later: "run `pam-auth-update --enable mkhomedir`",
    by_hand: "add `session optional pam_mkhomedir.so` to the PAM stacks of sshd and login",
}];

#[derive(Serialize)]
pub(super) struct Outcome {
    name: &'static str,
    pub(super) enabled: bool,
    pub(super) message: String,
}

/// Completes the draft for this machine, before the preview.
pub(super) fn adjust(draft: &mut Draft) -> Result<()> {
    // Whoever can edit another program's users must not log in as one of the machine's own.
    if draft.is_new_store && !draft.has_default_store() && draft.get("local_users").is_none() {
        draft.set("local_users", "none")?;
    }
    Ok(())
}

/// Makes each offer, once the settings and the accounts are in place.
pub(super) fn offer(yes: bool) -> Vec<Outcome> {
    let outcome = |offer: &Offer| {
        let Offer { name, purpose, .. } = *offer;
        let (enabled, message) = match offer.settle(yes) {
            None => (true, format!("This machine will {purpose}.")),
            Some(advice) => (false, format!("To {purpose}, {advice}.")),
        };
        Outcome { name, enabled, message }
    };
    OFFERS.iter().map(outcome).collect()
}

impl Offer {
    /// Returns what is left for the administrator to do.
    fn settle(&self, yes: bool) -> Option<&'static str> {
        if (self.is_in_place)() {
            return None;
        } else if !(self.is_possible)() {
            return Some(self.by_hand);
        }
        let question = format!("Do you want to {}?", self.purpose);
        if !(yes || prompt::can_ask() && prompt::confirm(&question).unwrap_or(false)) {
            return Some(self.later);
        }
        let error = (self.make)().err()?;
        note!("pwhash: warning: {}", escape(&format!("{error:#}")));
        Some(self.by_hand)
    }
}

fn makes_homes() -> bool {
    let is_module =
        |line: &str| line.split('#').next().is_some_and(|it| it.contains("mkhomedir.so"));
    fs::read_to_string(SESSION_STACK).is_ok_and(|stack| stack.lines().any(is_module))
}

fn can_make_homes() -> bool {
    let needed = [PAM_AUTH_UPDATE, SESSION_STACK, "/usr/share/pam-configs/mkhomedir"];
    needed.iter().all(|path| Path::new(path).exists())
}

fn enable_mkhomedir() -> Result<()> {
    let mut command = Command::new(PAM_AUTH_UPDATE);
    command.args(["--enable", "mkhomedir"]).env("DEBIAN_FRONTEND", "noninteractive");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    // It ends well, and does nothing, where the stacks have been edited by hand.
    ensure!(
        status.context(PAM_AUTH_UPDATE)?.success() && makes_homes(),
        "pam-auth-update did not add pam_mkhomedir to {SESSION_STACK}"
    );
    Ok(())
}
