//! libc functions that fail on demand. Being in the program, they are found before libc's own, by
//! the module and by libpam alike.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

unsafe extern "C" {
    fn __libc_malloc(size: usize) -> *mut c_void;
    fn __libc_calloc(count: usize, size: usize) -> *mut c_void;
    fn __libc_realloc(block: *mut c_void, size: usize) -> *mut c_void;
    fn __libc_memalign(alignment: usize, size: usize) -> *mut c_void;
}

/// How many more allocations succeed.
static ALLOCATIONS_LEFT: AtomicI64 = AtomicI64::new(i64::MAX);
static ALL_AFTER: AtomicBool = AtomicBool::new(false);
pub(crate) static CLOCK_BROKEN: AtomicBool = AtomicBool::new(false);
pub(crate) static CLOCK_HURRIED: AtomicBool = AtomicBool::new(false);
/// Seconds by which the time of day is off.
pub(crate) static CLOCK_SHIFT: AtomicI64 = AtomicI64::new(0);

/// Runs `work` with its allocation number `first` failing. Also says whether it made that many.
pub(crate) fn starved<T>(first: i64, all_after: bool, work: impl FnOnce() -> T) -> (T, bool) {
    ALL_AFTER.store(all_after, Relaxed);
    ALLOCATIONS_LEFT.store(first, Relaxed);
    let result = work();
    (result, ALLOCATIONS_LEFT.swap(i64::MAX, Relaxed) < 0)
}

/// Runs `call` while a request to cancel this thread is pending. libpam has read its files by now,
/// so the first point at which the thread could be cancelled lies inside the module.
pub(crate) fn cancelled(call: &mut dyn FnMut() -> i32) -> i32 {
    const PTHREAD_CANCEL_DISABLE: c_int = 1;
    unsafe extern "C" {
        fn pthread_setcancelstate(state: c_int, previous: &mut c_int) -> c_int;
    }
    // SAFETY: both calls only set flags of this thread.
    unsafe {
        assert_eq!(libc::pthread_cancel(libc::pthread_self()), 0);
        let (code, mut state) = (call(), -1);
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut state);
        assert_eq!(state, 0, "the module has left cancellation switched off");
        code
    }
}

/// As on a kernel without auditing. libpam's own record of a call could cancel the thread.
#[unsafe(no_mangle)]
extern "C" fn audit_open() -> c_int {
    nix::errno::Errno::EPROTONOSUPPORT.set();
    -1
}

fn unless_starved(allocate: impl FnOnce() -> *mut c_void) -> *mut c_void {
    let left = ALLOCATIONS_LEFT.fetch_sub(1, Relaxed);
    if left == 0 || left < 0 && ALL_AFTER.load(Relaxed) {
        nix::errno::Errno::ENOMEM.set();
        return ptr::null_mut();
    }
    allocate()
}

#[unsafe(no_mangle)]
extern "C" fn malloc(size: usize) -> *mut c_void {
    // SAFETY: any size is allowed.
    unless_starved(|| unsafe { __libc_malloc(size) })
}

#[unsafe(no_mangle)]
extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    // SAFETY: any sizes are allowed.
    unless_starved(|| unsafe { __libc_calloc(count, size) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: our caller's contract is libc's.
    unless_starved(|| unsafe { __libc_realloc(block, size) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> c_int {
    static GAINED: AtomicI64 = AtomicI64::new(0);
    if CLOCK_BROKEN.load(Relaxed) {
        return -1;
    }
    // SAFETY: our caller gives a place for one `timespec`.
    unsafe {
        let status = libc::syscall(libc::SYS_clock_gettime, clock, time);
        (*time).tv_sec += GAINED.fetch_add(CLOCK_HURRIED.load(Relaxed).into(), Relaxed);
        (*time).tv_sec += if clock == libc::CLOCK_REALTIME { CLOCK_SHIFT.load(Relaxed) } else { 0 };
        status as c_int
    }
}

/// The driver's own memory, which never fails: its conversation runs amid the faults.
struct Spared;

#[global_allocator]
static SPARED: Spared = Spared;

// SAFETY: these are libc's own aligned allocation and its `free`.
unsafe impl GlobalAlloc for Spared {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: a layout's alignment is a power of two.
        unsafe { __libc_memalign(layout.align(), layout.size()).cast() }
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: `alloc` gave it.
        unsafe { libc::free(block.cast()) }
    }
}
