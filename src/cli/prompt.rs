//! Reads passwords, answers and confirmations from the terminal, or else from standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;

use anyhow::{Context, Result, ensure};
use pwhash_core::Password;
use zeroize::Zeroizing;

/// A password to check.
pub(crate) fn password() -> Result<Password> {
    if io::stdin().is_terminal() { hidden("Password: ") } else { line() }
}

/// A one-time code. A script that gives no second line has it at the end of the password.
pub(crate) fn code() -> Result<Option<Password>> {
    if io::stdin().is_terminal() { hidden("One-time code: ").map(Some) } else { next_line() }
}

/// A password to set: typed twice on a terminal, and never empty.
pub(crate) fn new_password() -> Result<Password> {
    let password = if io::stdin().is_terminal() {
        let password = hidden("New password: ")?;
        ensure!(hidden("Retype it: ")? == password, "the passwords do not match");
        password
    } else {
        line()?
    };
    ensure!(!password.as_bytes().is_empty(), "the password is empty");
    Ok(password)
}

/// Asks on a terminal. Without a terminal, the answer is yes.
pub(crate) fn confirm(question: &str) -> Result<bool> {
    if !can_ask() {
        return Ok(true);
    }
    Ok(matches!(ask(&format!("{question} [y/N]"))?.to_lowercase().as_str(), "y" | "yes"))
}

/// Whether standard input is a terminal.
pub(crate) fn can_ask() -> bool {
    io::stdin().is_terminal()
}

/// Asks for one line, and trims it. It is empty at the end of the input.
pub(crate) fn ask(question: &str) -> Result<String> {
    write!(io::stderr(), "{question} ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(answer.trim().to_owned())
}

/// Reads a password from the terminal, with echo off.
pub(crate) fn hidden(prompt: &str) -> Result<Password> {
    let text = Zeroizing::new(
        rpassword::prompt_password(prompt).context("cannot read the password from the terminal")?,
    );
    Ok(Password::new(text.as_bytes())?)
}

fn line() -> Result<Password> {
    next_line()?.context("standard input is empty: give the password as one line there")
}

fn next_line() -> Result<Option<Password>> {
    // Byte by byte, as the buffer of `io::stdin` is never wiped.
    let mut input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let room = Password::MAX_BYTES + "\r\n".len();
    let mut line = Zeroizing::new(Vec::with_capacity(room));
    let mut byte = Zeroizing::new([0]);
    while line.len() < room && !line.ends_with(b"\n") {
        let count = input.read(&mut *byte).context("cannot read standard input")?;
        if count == 0 {
            break;
        }
        line.push(byte[0]);
    }
    let text = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"));
    Ok((!line.is_empty()).then(|| Password::new(text.unwrap_or(&line))).transpose()?)
}
