//! Memory for secrets: mapped fallibly, left out of core dumps and of forked children, and wiped.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::{ptr, slice};

use crate::error::Error;

const HUGE_PAGE: usize = 2 << 20;

/// More than any kernel uses of its caller's stack.
pub(crate) const STACK_USED: usize = 32 << 10;

/// Runs `work`, then overwrites the stack that it used, with its locals and spilled registers.
pub(crate) fn scrubbed<R>(work: impl FnOnce() -> R) -> R {
    #[inline(never)]
    fn below<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(never)]
    fn scrub() {
        let mut stack = MaybeUninit::<[u8; STACK_USED]>::uninit();
        // SAFETY: `stack` is that many bytes long.
        unsafe { libc::explicit_bzero(stack.as_mut_ptr().cast(), STACK_USED) };
    }
    let result = below(work);
    scrub();
    result
}

/// Plain data.
///
/// # Safety
/// All zeros must be a value of the type, and it must need no more than a page's alignment.
pub(crate) unsafe trait Plain: Copy {}
// SAFETY: any bits are a byte.
unsafe impl Plain for u8 {}
// SAFETY: any bits are a word.
unsafe impl Plain for u64 {}
// SAFETY: an array is its elements and nothing else.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// A slice that starts as zeros, on a page boundary, in a mapping of its own.
pub(crate) struct Pages<T: Plain> {
    mapping: *mut libc::c_void,
    mapped: usize,
    start: *mut T,
    len: usize,
}

impl<T: Plain> Pages<T> {
    pub(crate) fn new(len: usize) -> Result<Self, Error> {
        let size = len
            .checked_mul(size_of::<T>())
            .filter(|size| *size < isize::MAX as usize)
            .ok_or(Error::NoMemory)?;
        // Huge pages save most page faults and TLB misses, but only where the range is aligned.
        let align = if size >= HUGE_PAGE { HUGE_PAGE } else { 1 };
        let mapped = size + align;
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let mapping = unsafe { libc::mmap(ptr::null_mut(), mapped, access, kind, -1, 0) };
        if mapping == libc::MAP_FAILED {
            return Err(Error::NoMemory);
        }
        for advice in [libc::MADV_DONTDUMP, libc::MADV_DONTFORK, libc::MADV_HUGEPAGE] {
            // SAFETY: the range is ours, and none of these changes what we read from it. A kernel
            // that lacks one refuses it, and the hash is no less right.
            unsafe { libc::madvise(mapping, mapped, advice) };
        }
        let start = mapping.map_addr(|address| address.next_multiple_of(align)).cast();
        Ok(Self { mapping, mapped, start, len })
    }

    /// Unmaps pages that the caller has already passed to [`wipe`], all of them.
    pub(crate) fn release_wiped(mut self) {
        self.len = 0;
    }
}

impl Pages<u8> {
    /// A thread's stack, with a guard page below it.
    pub(crate) fn stack(len: usize) -> Option<Self> {
        let guard = page_size();
        let mut pages = Self::new(guard + len).ok()?;
        let lowest = pages.start;
        (pages.start, pages.len) = (lowest.wrapping_add(guard), len);
        // SAFETY: the mapping is ours, and its lowest page is no longer part of the slice.
        unsafe {
            // glibc keeps its record of the thread on this stack, and may read it after a fork.
            libc::madvise(pages.mapping, pages.mapped, libc::MADV_DOFORK);
            (libc::mprotect(lowest.cast(), guard, libc::PROT_NONE) == 0).then_some(pages)
        }
    }
}

impl<T: Plain> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `len` aligned values lie within the mapping, and zeros are valid ones.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }
}

impl<T: Plain> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and `self` is borrowed exclusively.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

impl<T: Plain> Drop for Pages<T> {
    fn drop(&mut self) {
        wipe(self);
        // SAFETY: the mapping is ours, and nothing borrows it any more.
        unsafe { libc::munmap(self.mapping, self.mapped) };
    }
}

pub(crate) fn wipe<T: Plain>(values: &mut [T]) {
    // Stores that bypass the cache are up to three times as fast on a range that overflows it.
    #[cfg(target_arch = "x86_64")]
    if size_of_val(values) >= 8 << 20
        && size_of::<T>().is_multiple_of(16)
        && values.as_ptr().addr().is_multiple_of(16)
    {
        use std::arch::x86_64::{__m128i, _mm_setzero_si128, _mm_sfence, _mm_stream_si128};
        let start = values.as_mut_ptr().cast::<__m128i>();
        // SAFETY: the slice is that many aligned vectors, and zeros are valid values. The fence
        // completes the stores before anything else can look at it.
        return unsafe {
            (0..size_of_val(values) / 16)
                .for_each(|i| _mm_stream_si128(start.add(i), _mm_setzero_si128()));
            _mm_sfence();
        };
    }
    // SAFETY: the range is the slice, and zeros are valid values.
    unsafe { libc::explicit_bzero(values.as_mut_ptr().cast(), size_of_val(values)) };
}

/// Asks for the pages under `values` in one call. Without huge pages that is much cheaper than a
/// fault for each, which is what happens anyway before Linux 5.14.
pub(crate) fn populate<T: Plain>(values: *const [T]) {
    let before = values.addr() % page_size();
    let start = values.cast::<libc::c_void>().cast_mut().wrapping_byte_sub(before);
    // SAFETY: this advice changes no content, whatever the range.
    unsafe {
        libc::madvise(start, before + values.len() * size_of::<T>(), libc::MADV_POPULATE_WRITE)
    };
}

fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}
