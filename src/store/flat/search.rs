//! A login's look-up in a flat file: one pass through a buffer that stays in the processor's cache.
//!
//! It only chooses lines: those that hold the name, and those that give decoys. [`Line`] parses
//! them, as it does for every other use of the file.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::FileExt;

use memchr::{memchr, memmem, memrchr};
use zeroize::Zeroizing;

use super::{Line, has_only_returns};
use crate::decoy::{DECOYS, places};
use crate::encoding::{Buffer, Encoding, NO_MEMORY, decode_value};
use crate::source::Source;
use crate::{Error, Lookup, Record, Secret};

const BUFFER: u64 = 64 * 1024;

/// `None` means that the whole file must be read: it is UTF-16, has a huge line or no real hash, or
/// the user's line is damaged or repeated.
pub(crate) fn search(source: &Source, name: &str) -> Result<Option<Lookup>, Error> {
    let finder = memmem::Finder::new(name);
    let mut decoys = Decoys { name, length: source.metadata.len(), ..Decoys::default() };
    let mut found = None;
    let pass = each_block(source, |offset, block| {
        if offset == 0 && (Encoding::of(block) != Ok(Encoding::Utf8) || has_only_returns(block)) {
            return ControlFlow::Break(());
        }
        decoys.take_from(offset, block);
        let mut from = 0;
        while let Some(hit) = finder.find(&block[from..]).filter(|_| from < block.len()) {
            let (start, end) = (from + hit, from + hit + name.len());
            from = start + 1;
            if could_border(block[..start].last()) && could_border(block.get(end)) {
                let line = line_at(block, start);
                from = line.end;
                match read(&block[line], Some(name)) {
                    None => {}
                    Some(Ok(record)) if found.is_none() => found = Some(Ok(record)),
                    Some(_) => return ControlFlow::Break(()),
                }
            }
        }
        ControlFlow::Continue(())
    })?;
    source.check_steady()?;
    let (ControlFlow::Continue(()), Some(key)) = (pass, decoys.key) else {
        return Ok(None);
    };
    let decoys = decoys.found.map(|decoy| decoy.unwrap_or_else(|| key.clone())).into();
    Ok(Some(Lookup { entry: found, decoys }))
}

/// A quick test that passes all that [`Line::parse`] allows beside a name; 0xBF and 0xEF end and
/// start a byte-order mark.
fn could_border(byte: Option<&u8>) -> bool {
    matches!(byte, None | Some(b'\n' | b':' | b' ' | b'\t' | b'\r' | 0x0c | 0xbf | 0xef))
}

fn line_at(block: &[u8], at: usize) -> Range<usize> {
    let start = memrchr(b'\n', &block[..at]).map_or(0, |end| end + 1);
    start..memchr(b'\n', &block[at..]).map_or(block.len(), |length| at + length + 1)
}

/// The line's record, unless it is a comment or has another name than the one `wanted`.
fn read(line: &[u8], wanted: Option<&str>) -> Option<Result<Record, ()>> {
    let parse = |text: &str| {
        let line = Line::parse(text).filter(|line| wanted.is_none_or(|name| name == line.name))?;
        Some(line.read(&mut |_| ()).map_err(drop))
    };
    match decode_value(line) {
        Some(Cow::Borrowed(text)) => parse(text),
        Some(Cow::Owned(text)) => parse(&Zeroizing::new(text)),
        None => Some(Err(())),
    }
}

/// Gives the file to `visit` as blocks of whole lines, each with its offset. It breaks off if
/// `visit` does, or if a line is longer than the buffer.
fn each_block(
    source: &Source,
    mut visit: impl FnMut(u64, &[u8]) -> ControlFlow<()>,
) -> Result<ControlFlow<()>, Error> {
    let length = source.metadata.len();
    let mut buffer = Buffer(Vec::new());
    let size = length.min(BUFFER) as usize;
    buffer.0.try_reserve_exact(size).map_err(|_| Error::unavailable(source.path, NO_MEMORY))?;
    buffer.0.resize(size, 0);
    let mut offset = 0;
    while offset < length {
        let block = &mut buffer.0[..(length - offset).min(BUFFER) as usize];
        if let Err(error) = source.file.read_exact_at(block, offset) {
            source.check_steady()?;
            return Err(Error::io(source.path, "read it", error));
        }
        let is_last = offset + block.len() as u64 == length;
        let end = if is_last { Some(block.len()) } else { memrchr(b'\n', block).map(|at| at + 1) };
        match end {
            Some(end) if visit(offset, &block[..end]).is_continue() => offset += end as u64,
            _ => return Ok(ControlFlow::Break(())),
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// The first real hash at or after each of four offsets, which the file's first real hash keys.
#[derive(Default)]
struct Decoys<'a> {
    name: &'a str,
    length: u64,
    key: Option<Secret>,
    places: [u64; DECOYS],
    found: [Option<Secret>; DECOYS],
}

impl Decoys<'_> {
    fn take_from(&mut self, offset: u64, block: &[u8]) {
        if self.key.is_none() {
            self.key = first_hash(block);
            let Some(key) = &self.key else { return };
            self.places = places(key, self.name, self.length);
        }
        for (place, found) in self.places.iter().zip(&mut self.found) {
            let within = place.saturating_sub(offset);
            if found.is_none() && within < block.len() as u64 {
                *found = first_hash(&block[line_at(block, within as usize).start..]);
            }
        }
    }
}

fn first_hash(lines: &[u8]) -> Option<Secret> {
    let records = lines.split(|byte| *byte == b'\n').filter_map(|line| read(line, None)?.ok());
    records.map(|record| record.password).find(Secret::suits_as_decoy)
}
