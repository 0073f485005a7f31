//! What an application does to a password before hashing it.

use super::password::{Bytes, Password};

/// Whether a hash was made from the password as WordPress's forms deliver it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum WordPress {
    #[default]
    No,
    /// The format is WordPress's, but other programs write it from the password as typed.
    Perhaps,
    Yes,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Preparation {
    pub(crate) wordpress: WordPress,
    pub(crate) pepper: Option<Password>,
}

impl Preparation {
    /// The password as the application hashes it, without the pepper.
    pub(crate) fn form(&self, password: &[u8]) -> Bytes {
        let counts = |byte: &u8| !b" \t\n\r\x0b".contains(byte);
        let ends = password.iter().position(counts).zip(password.iter().rposition(counts));
        // A password of only whitespace is not trimmed, or it would equal the empty password.
        let Some((first, last)) = ends.filter(|_| self.wordpress != WordPress::No) else {
            return password.to_vec().into();
        };
        // This is PHP's trim and addslashes, except that no password has a NUL.
        let mut form = Bytes::new(Vec::with_capacity(2 * password.len()));
        for &byte in &password[first..=last] {
            form.extend(b"'\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
        }
        form
    }

    /// The forms of the password to try. Their number never depends on the stored key.
    pub(crate) fn forms(&self, password: &[u8]) -> Vec<Bytes> {
        let mut forms = vec![self.form(password)];
        if self.wordpress == WordPress::Perhaps && forms[0].as_slice() != password {
            forms.push(password.to_vec().into());
        }
        forms
    }

    pub(crate) fn peppered(&self, form: &[u8]) -> Bytes {
        [form, self.pepper.as_ref().map_or(&[], Password::as_bytes)].concat().into()
    }
}
