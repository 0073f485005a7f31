//! Makes our copy of SQLite wipe what it frees, as `heap.rs` does for Rust: its page cache holds
//! other users' hashes, and the calling program may go on to run a user's code.

use std::ffi::{c_int, c_void};
use std::{mem, ptr};

use rusqlite::ffi;

/// Takes effect only before SQLite's first use.
pub(crate) fn install() {
    // SAFETY: the table is of optional functions and a pointer, for all of which zero is valid.
    // SQLite fills it and copies it back, and we replace every function that touches a block.
    unsafe {
        let mut methods: ffi::sqlite3_mem_methods = mem::zeroed();
        if ffi::sqlite3_config(ffi::SQLITE_CONFIG_GETMALLOC, &raw mut methods) == ffi::SQLITE_OK {
            methods.xMalloc = Some(allocate);
            methods.xSize = Some(size);
            methods.xFree = Some(free);
            methods.xRealloc = Some(reallocate);
            ffi::sqlite3_config(ffi::SQLITE_CONFIG_MALLOC, &raw const methods);
        }
    }
}

unsafe extern "C" fn allocate(bytes: c_int) -> *mut c_void {
    // SAFETY: any size is allowed.
    unsafe { libc::malloc(bytes as usize) }
}

unsafe extern "C" fn size(block: *mut c_void) -> c_int {
    // SAFETY: SQLite passes a block from `allocate`, and keeps every block below 2 GiB.
    unsafe { libc::malloc_usable_size(block) as c_int }
}

unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: SQLite passes a block from `allocate`, and no longer uses it.
    unsafe {
        libc::explicit_bzero(block, libc::malloc_usable_size(block));
        libc::free(block);
    }
}

unsafe extern "C" fn reallocate(old: *mut c_void, bytes: c_int) -> *mut c_void {
    // SAFETY: as for `free`, and the copy is no longer than either block.
    unsafe {
        let new = allocate(bytes);
        if !new.is_null() {
            ptr::copy_nonoverlapping(old.cast::<u8>(), new.cast(), size(old).min(bytes) as usize);
            free(old);
        }
        new
    }
}
