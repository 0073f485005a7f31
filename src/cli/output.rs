//! Results go to standard output, and everything else to standard error.

use std::fmt;
use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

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

/// A warning on standard error, with control characters from the store escaped.
pub(crate) fn warn(warning: impl fmt::Display) {
    note!("pwhash: warning: {}", pwhash_store::escape(&format!("{warning:#}")));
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
