//! Writes answers into the caller's memory.

use std::ffi::{c_char, c_long, c_ulong};
use std::io::ErrorKind;
use std::ptr;

use libc::gid_t;
use pwhash_index::{Error, Group, User};

/// Why there is no answer to write.
pub(crate) enum Failure {
    NotFound,
    /// An enumeration has no more entries.
    End,
    /// The buffer is too small. The caller will retry with a larger one.
    ShortBuffer,
    /// Out of memory or descriptors, for now.
    Exhausted,
    Unavailable,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_temporary = |number| matches!(number, libc::EMFILE | libc::ENFILE);
        match error {
            Error::TooLarge => Self::ShortBuffer,
            Error::Io(error) if error.kind() == ErrorKind::OutOfMemory => Self::Exhausted,
            Error::Io(error) if error.raw_os_error().is_some_and(is_temporary) => Self::Exhausted,
            _ => Self::Unavailable,
        }
    }
}

pub(crate) fn passwd(user: &User, buffer: &mut Buffer) -> Result<libc::passwd, Failure> {
    Ok(libc::passwd {
        pw_name: buffer.text(&user.name)?,
        // This makes pam_unix read the shadow entry, and so check the expiry.
        pw_passwd: buffer.text("x")?,
        pw_uid: user.uid,
        pw_gid: user.gid,
        pw_gecos: buffer.text(&user.gecos)?,
        pw_dir: buffer.text(&user.home)?,
        pw_shell: buffer.text(&user.shell)?,
    })
}

/// The entry never has a hash, nor an empty password field, which pam_unix would accept. It has no
/// ageing fields either, because pam_unix would act on them before pam_pwhash is asked.
pub(crate) fn shadow(user: &User, buffer: &mut Buffer) -> Result<libc::spwd, Failure> {
    const UNSET: c_long = -1;
    // pam_unix allows SSH keys despite `!`, so a disabled account is also marked as expired.
    let (hash, expires) = match user.disabled {
        true => ("!*", Some(1)),
        false => ("*", user.expires),
    };
    Ok(libc::spwd {
        sp_namp: buffer.text(&user.name)?,
        sp_pwdp: buffer.text(hash)?,
        sp_lstchg: UNSET,
        sp_min: UNSET,
        sp_max: UNSET,
        sp_warn: UNSET,
        sp_inact: UNSET,
        sp_expire: expires.map_or(UNSET, |day| i32::try_from(day).unwrap_or(i32::MAX).into()),
        sp_flag: c_ulong::MAX,
    })
}

pub(crate) fn group(group: &Group, buffer: &mut Buffer) -> Result<libc::group, Failure> {
    Ok(libc::group {
        gr_mem: buffer.texts(group.members.split_terminator(','))?,
        gr_name: buffer.text(&group.name)?,
        // No password given to newgrp matches this, and it does not refer to gshadow.
        gr_passwd: buffer.text("*")?,
        gr_gid: group.gid,
    })
}

/// What is left of the caller's buffer.
pub(crate) struct Buffer {
    next: *mut c_char,
    room: usize,
}

impl Buffer {
    /// # Safety
    /// The `room` bytes at `start` stay valid for writes while the buffer is in use.
    pub(crate) unsafe fn new(start: *mut c_char, room: usize) -> Self {
        Self { next: start, room }
    }

    pub(crate) fn room(&self) -> usize {
        self.room
    }

    fn take(&mut self, length: usize) -> Result<*mut c_char, Failure> {
        self.room = self.room.checked_sub(length).ok_or(Failure::ShortBuffer)?;
        let taken = self.next;
        self.next = taken.wrapping_add(length);
        Ok(taken)
    }

    /// Copies `text` in as a C string.
    fn text(&mut self, text: &str) -> Result<*mut c_char, Failure> {
        let place = self.take(text.len() + 1)?;
        // SAFETY: `take` gave us the text's length and one byte more, in memory that is not ours
        // and so cannot overlap the text.
        unsafe {
            place.copy_from_nonoverlapping(text.as_ptr().cast(), text.len());
            place.add(text.len()).write(0);
        }
        Ok(place)
    }

    /// Copies `texts` in as an aligned array of C strings that ends in a null pointer.
    fn texts<'a>(
        &mut self,
        texts: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<*mut *mut c_char, Failure> {
        let count = texts.clone().count();
        self.take(self.next.addr().wrapping_neg() % align_of::<*mut c_char>())?;
        let bytes = (count + 1).saturating_mul(size_of::<*mut c_char>());
        let array = self.take(bytes)?.cast::<*mut c_char>();
        for (index, text) in texts.take(count).enumerate() {
            let text = self.text(text)?;
            // SAFETY: the array is aligned and has room for `count + 1` pointers.
            unsafe { array.add(index).write(text) };
        }
        // SAFETY: as above.
        unsafe { array.add(count).write(ptr::null_mut()) };
        Ok(array)
    }
}

/// Adds `gid` to the array that glibc passes from one source to the next. Past a `limit` above zero,
/// groups are dropped, as glibc's own sources drop them. glibc removes those that an earlier source gave.
///
/// # Safety
/// `gids` comes from malloc, with room for `capacity` ids of which the first `used` are set.
pub(crate) unsafe fn add_gid(
    gid: gid_t,
    gids: &mut *mut gid_t,
    used: &mut c_long,
    capacity: &mut c_long,
    limit: c_long,
) -> Result<(), Failure> {
    let limit = if limit > 0 { limit } else { c_long::MAX };
    if *used >= limit {
        return Ok(());
    }
    let index = usize::try_from(*used).map_err(|_| Failure::Unavailable)?;
    if *used >= *capacity {
        let larger = (*used + 1).saturating_mul(2).min(limit);
        let bytes = (larger as usize).saturating_mul(size_of::<gid_t>());
        // SAFETY: the array comes from malloc, and stays the caller's if this fails.
        let grown = unsafe { libc::realloc(gids.cast(), bytes) };
        if grown.is_null() {
            return Err(Failure::Exhausted);
        }
        (*gids, *capacity) = (grown.cast(), larger);
    }
    // SAFETY: `index` is below the capacity.
    unsafe { gids.add(index).write(gid) };
    *used += 1;
    Ok(())
}
