//! The keeper's stack.

use std::ffi::c_void;
use std::{io, ptr};

/// The size of the stack, and of the guard below it. It is a whole number of pages of any size.
const SIZE: usize = 64 << 10;

pub(super) struct Stack(*mut c_void);

// SAFETY: a mapping belongs to no thread.
unsafe impl Send for Stack {}

impl Stack {
    pub(super) fn new() -> io::Result<Self> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK;
        // SAFETY: it makes a new mapping, and opens the upper half of that.
        unsafe {
            let stack = match libc::mmap(ptr::null_mut(), 2 * SIZE, libc::PROT_NONE, flags, -1, 0) {
                libc::MAP_FAILED => return Err(io::Error::last_os_error()),
                start => Self(start),
            };
            match libc::mprotect(stack.0.add(SIZE), SIZE, libc::PROT_READ | libc::PROT_WRITE) {
                0 => Ok(stack),
                _ => Err(io::Error::last_os_error()),
            }
        }
    }

    pub(super) fn top(&self) -> *mut c_void {
        self.0.wrapping_add(2 * SIZE)
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whoever ran on it has ended.
        unsafe { libc::munmap(self.0, 2 * SIZE) };
    }
}
