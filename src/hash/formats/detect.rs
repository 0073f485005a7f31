//! Detection: which format a stored value is in.

use super::marked::{Marked, Options};
use super::table::{FORMATS, Format};
use crate::base::{BAD_LAYOUT, Encoding, Flaw, join};
use crate::hash::Hash;
use crate::policy::Style;

pub(crate) struct Detected<'a> {
    pub(crate) format: &'static Format,
    marked: Marked<'a>,
}

/// The format with the longest marker that `whole` starts with.
pub(crate) fn detect<'a>(whole: &'a str, options: Options<'a>) -> Option<Detected<'a>> {
    let candidates = FORMATS.iter().flat_map(|format| {
        format.markers.iter().filter_map(move |&marker| {
            let plain = strip_marker(whole, marker).map(|body| (body, None));
            let (body, encoding) = plain.or_else(|| strip_suffixed_tag(whole, marker))?;
            Some(Detected { format, marked: Marked { marker, whole, body, encoding, options } })
        })
    });
    candidates.max_by_key(|found| found.marked.marker.len())
}

impl Detected<'_> {
    /// As [`Format::yields`]. The first release read a tag's suffix for two formats only.
    pub(crate) fn yields(&self) -> bool {
        let had_suffixes = matches!(self.format.name, "digest" | "salted-digest");
        self.format.yields || (self.marked.encoding.is_some() && !had_suffixes)
    }

    pub(crate) fn read(&self) -> Result<Hash, Flaw> {
        let Self { format, marked } = *self;
        let direct = || Ok(Hash { format: format.name, ..(format.reader)(marked)? });
        // After a tag with a suffix come the bytes of a digest or a password, or else encoded text.
        let is_bytes = ["digest", "plain", "clear"].iter().any(|end| format.name.ends_with(end));
        match marked.encoding {
            None => direct(),
            // Dovecot's `{MD5}` also stands before md5crypt.
            Some(encoding) if marked.marker == "{MD5}" => {
                direct().or_else(|_| self.decode(encoding))
            }
            Some(_) if is_bytes => direct(),
            Some(encoding) => self.decode(encoding),
        }
    }

    fn decode(&self, encoding: Encoding) -> Result<Hash, Flaw> {
        let bytes = encoding.read(self.marked.body)?;
        let text = join(&[self.marked.marker, str::from_utf8(&bytes).or(Err(BAD_LAYOUT))?]);
        let mut hash = detect(&text, self.marked.options).ok_or(BAD_LAYOUT)?.read()?;
        if let Some(spelling) = &mut hash.spelling {
            spelling.encoded = Some((self.marked.prefix().into(), encoding));
        }
        Ok(hash.in_style(Style::Dovecot))
    }
}

/// Letter case is ignored in a `{TAG}` and nowhere else.
fn strip_marker<'a>(stored: &'a str, marker: &str) -> Option<&'a str> {
    let (tag, rest) = marker.split_at(marker.find('}').map_or(0, |end| end + 1));
    let (stored_tag, stored_rest) = stored.split_at_checked(tag.len())?;
    let body = stored_rest.strip_prefix(rest)?;
    stored_tag.eq_ignore_ascii_case(tag).then_some(body)
}

fn strip_suffixed_tag<'a>(stored: &'a str, tag: &str) -> Option<(&'a str, Option<Encoding>)> {
    let (stored_tag, body) = stored.split_once('}')?;
    let (name, suffix) = stored_tag.split_once('.')?;
    let encoding = match suffix.to_ascii_uppercase().as_str() {
        "HEX" => Encoding::Hex,
        "B64" | "BASE64" => Encoding::Base64,
        _ => return None,
    };
    (name.eq_ignore_ascii_case(tag.strip_suffix('}')?)).then_some((body, Some(encoding)))
}
