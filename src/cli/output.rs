//! What a command gives back. Results go to standard output, and everything else to standard error.

use std::fmt;
use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// The result of a command that can say no, which becomes exit status 0 or 1. An error becomes 2,
/// or 1 if it is a [`Declined`](pwhash_accounts::Declined).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    Yes,
    No,
}

impl From<bool> for Answer {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

/// One line of the result.
macro_rules! say {
    ($($text:tt)*) => { $crate::output::result_line(format_args!($($text)*)) };
}

/// One line on standard error, which scripts should not parse.
macro_rules! note {
    ($($text:tt)*) => { $crate::output::other_line(format_args!($($text)*)) };
}

/// Exits if the write fails, so that partial output is not mistaken for a complete result.
pub(crate) fn result_line(line: fmt::Arguments) {
    if let Err(error) = writeln!(io::stdout(), "{line}") {
        if error.kind() != io::ErrorKind::BrokenPipe {
            note!("pwhash: cannot write to standard output: {error}");
        }
        std::process::exit(2);
    }
}

pub(crate) fn other_line(line: fmt::Arguments) {
    // There is nowhere left to report this failure.
    let _ = writeln!(io::stderr(), "{line}");
}

/// One line on standard error, with control characters from the store escaped.
pub(crate) fn inform(text: impl fmt::Display) {
    note!("{}", pwhash_store::escape(&text.to_string()));
}

pub(crate) fn warn(warning: impl fmt::Display) {
    inform(format!("pwhash: warning: {warning:#}"));
}

/// Shows the first `most` warnings, and counts the others.
pub(crate) fn warn_of_first(most: usize, warnings: &[impl fmt::Display]) {
    warnings.iter().take(most).for_each(warn);
    if let more @ 1.. = warnings.len().saturating_sub(most) {
        warn(format!("{more} more warnings are not shown; add --json to see them all"));
    }
}

pub(crate) fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    say!("{}", serde_json::to_string_pretty(value)?);
    Ok(())
}

/// A bar on standard error, which is drawn only on a terminal.
pub(crate) fn progress(total: u64, verb: &'static str) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}, {eta} left");
    ProgressBar::new(total)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(verb)
        .with_finish(ProgressFinish::AndClear)
}
