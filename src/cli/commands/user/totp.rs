//! `pwhash user totp`: enrols a user for one-time codes.

use std::io::{self, IsTerminal};

use anyhow::{Result, anyhow, ensure};
use data_encoding::BASE32_NOPAD;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use pwhash_accounts::declined;
use pwhash_store::code::Attempt;
use pwhash_store::{Field, Record, Secret, escape, unix_time};
use pwhash_totp::Seed;
use qrcode::QrCode;
use qrcode::render::unicode::Dense1x2;
use zeroize::Zeroizing;

use super::users::Users;
use crate::prompt;

const TRIES: usize = 3;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The user's name
    name: String,
    /// Remove the seed, so that the user logs in with the password alone
    #[arg(long, conflicts_with = "unlock")]
    remove: bool,
    /// Clear the lockout that wrong codes have caused on this machine
    #[arg(long)]
    unlock: bool,
}

pub(super) fn run(users: &mut Users, Args { name, remove, unlock }: Args) -> Result<()> {
    let record = users.get(&name)?;
    if unlock {
        ensure!(
            Field::Totp.is_set(&record),
            "`{name}` has no one-time codes set up, so there is nothing to unlock"
        );
        pwhash_totp::forget_failures(&parse(&record.totp)?)?;
        return users.report(&name, "unlocked");
    }
    let totp = if remove { Secret::default() } else { enrol(users, record)? };
    users.replace(&name, "changed", |_, old| Ok(Record { totp: totp.clone(), ..old }))
}

/// A new seed, once a correct code has shown that the user's device has it.
fn enrol(users: &mut Users, record: Record) -> Result<Secret> {
    let mut key = Zeroizing::new([0; 20]);
    getrandom::fill(&mut *key).map_err(|error| anyhow!("cannot get random numbers: {error}"))?;
    let totp = Secret::new(&Zeroizing::new(BASE32_NOPAD.encode(&*key)));
    let (name, store) = (&record.username, &users.settings.store);
    let enrolled = Record { totp: totp.clone(), ..record.clone() };
    let options = &users.settings.options;
    ensure!(
        options.app_store.is_none() && options.preset_of("query").is_none(),
        "the application keeps the one-time codes, so set them up for `{name}` there"
    );
    ensure!(
        options.query.is_none(),
        "{store} is read with a `query`, so pwhash cannot save a seed there; set up one-time codes for `{name}` in the application"
    );
    ensure!(
        !users.store.unsupported_fields(&enrolled)?.contains(&Field::Totp),
        "{store} has no place for `totp`; add a `totp` column, or move the users into SQLite with `pwhash import`"
    );
    if Field::Totp.is_set(&record) {
        note!(
            "`{}` already has a seed. It keeps working until you confirm the new one.",
            escape(name)
        );
    }
    show(name, &totp)?;

    let seed = parse(&totp)?;
    for _ in 0..if prompt::can_ask() { TRIES } else { 1 } {
        let code = Secret::new(&prompt::ask("Code from the app:")?.replace(' ', ""));
        if seed.period_of(&code, unix_time()).is_some() {
            // The code was shown on the screen, so mark it as used. Only root can record that.
            if nix::unistd::geteuid().is_root() {
                pwhash_totp::try_code(&Attempt {
                    seed: totp.clone(),
                    code: Some(code),
                    is_for_change: true,
                })?;
            }
            return Ok(totp);
        }
        note!("That code is wrong.");
    }
    let cause = "no correct code was entered, so nothing was changed; check the time on this machine and on the phone";
    Err(declined(cause))
}

fn show(name: &str, totp: &Secret) -> Result<()> {
    let host = nix::sys::utsname::uname()?.nodename().to_string_lossy().into_owned();
    let [host, name] = [&host, name].map(|text| utf8_percent_encode(text, NON_ALPHANUMERIC));
    let uri = Zeroizing::new(format!(
        "otpauth://totp/{host}:{name}?secret={}&issuer={host}",
        totp.expose()
    ));
    if io::stderr().is_terminal() {
        let code =
            QrCode::new(&*uri).map_err(|error| anyhow!("cannot draw the QR code: {error}"))?;
        // Black on white, whatever the terminal's own colours are.
        let picture = Zeroizing::new(code.render::<Dense1x2>().build());
        picture.lines().for_each(|line| note!("\x1b[30;107m{line}\x1b[0m"));
        note!(
            "Scan this QR code with an authenticator app, or enter the secret from the line below."
        );
    }
    note!("{}", *uri);
    note!("To log in, type the password and then the code, with nothing between them.");
    Ok(())
}

fn parse(totp: &Secret) -> Result<Seed> {
    Seed::parse(totp).map_err(|cause| anyhow!("`totp` cannot be used: {cause}"))
}
