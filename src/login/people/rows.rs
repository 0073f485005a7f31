//! The small text files in /var/lib/pwhash: a line with the version, and then rows with tabs
//! between their fields.

use std::path::Path;
use std::{fs, io};

use pwhash_store::Error;

/// Gives each row to `take`, which returns `None` for an invalid one. A missing file has no rows.
/// A damaged one is an error, since a row that is skipped could let someone in.
pub(super) fn read<const N: usize>(
    path: &str,
    first_line: &str,
    take: impl FnMut([&str; N]) -> Option<()>,
) -> Result<(), Error> {
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        text => text.map_err(|error| Error::io(path.as_ref(), "read it", error))?,
    };
    parse(&text, first_line, take).map_err(|line| {
        let cause = "this line is damaged, or from a later release; fix it, or restore the file";
        Error::unavailable(Path::new(&format!("{path}:{line}")), cause)
    })
}

/// The error is the number of the first bad line.
pub(super) fn parse<const N: usize>(
    text: &str,
    first_line: &str,
    mut take: impl FnMut([&str; N]) -> Option<()>,
) -> Result<(), usize> {
    let mut lines = text.lines();
    if lines.next() != Some(first_line) {
        return Err(1);
    }
    for (line, number) in lines.zip(2_usize..).filter(|(line, _)| !line.is_empty()) {
        let fields = <[&str; N]>::try_from(Vec::from_iter(line.split('\t')));
        fields.ok().and_then(&mut take).ok_or(number)?;
    }
    Ok(())
}

/// An empty field stands for no value.
pub(super) fn optional(field: &str) -> Option<String> {
    (!field.is_empty()).then(|| field.to_owned())
}
