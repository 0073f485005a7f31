//! Threads for one hash, fit for someone else's process.
//!
//! `std::thread` will not do. Its threads call `malloc`, for which glibc reserves 64 MiB a thread
//! and keeps it; their stacks go to a cache, unwiped; and it leaves thread-local state in the
//! caller. These threads allocate nothing and run on stacks of our own.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};

use crate::memory::{Pages, STACK_USED};

const MAX_HELPERS: usize = 15;
const STACK: usize = 128 << 10;

/// The calling thread, and a stack for each helper.
pub(crate) struct Threads {
    stacks: [Option<Pages<u8>>; MAX_HELPERS],
}

impl Threads {
    /// Up to `size` threads, the caller's among them.
    pub(crate) fn new(size: usize) -> Self {
        Self {
            stacks: std::array::from_fn(|helper| {
                (helper + 1 < size).then(|| Pages::stack(STACK)).flatten()
            }),
        }
    }

    pub(crate) fn size(&self) -> usize {
        1 + self.stacks.iter().flatten().count()
    }

    /// Calls `task` once with each number below `count`, and returns when every helper has ended.
    /// Each `width` tasks are a step, which starts when the step before it is complete. Threads
    /// take tasks as they come free, so one that cannot be started is not missed.
    pub(crate) fn for_each(&mut self, count: usize, width: usize, task: &(dyn Fn(usize) + Sync)) {
        let job =
            Job { task, count, width, taken: 0.into(), done: 0.into(), panicked: false.into() };
        let helper = |stack: &mut Pages<u8>| Helper { job: &job, stack: &raw mut stack[..] };
        let helpers = self.stacks.each_mut().map(|stack| stack.as_mut().map(helper));
        // SAFETY: each helper has a stack to itself, and nothing unwinds before the joins below.
        let threads = helpers.each_ref().map(|helper| unsafe { start(helper.as_ref()?) });
        job.work();
        for thread in threads.into_iter().flatten() {
            // SAFETY: the thread is joinable, and this is its only join.
            unsafe { libc::pthread_join(thread, ptr::null_mut()) };
        }
        assert!(!job.panicked.load(Relaxed), "a task of the hash panicked");
    }
}

struct Job<'a> {
    task: &'a (dyn Fn(usize) + Sync),
    count: usize,
    width: usize,
    taken: AtomicUsize,
    done: AtomicUsize,
    panicked: AtomicBool,
}

impl Job<'_> {
    fn work(&self) {
        while let number = self.taken.fetch_add(1, Relaxed)
            && number < self.count
        {
            // A thread that sleeps, like a new one, may get no core of its own for milliseconds.
            let is_early = |_: &u64| self.done.load(Acquire) < number - number % self.width;
            for tries in (0..).take_while(is_early) {
                // SAFETY: neither takes a pointer. std's `sleep` would panic if seccomp refused it.
                unsafe { if tries < 2000 { libc::sched_yield() } else { libc::usleep(100) } };
            }
            let outcome = catch_unwind(AssertUnwindSafe(|| (self.task)(number)));
            self.panicked.fetch_or(outcome.is_err(), Relaxed);
            self.done.fetch_add(1, Release);
        }
    }
}

struct Helper<'a> {
    job: &'a Job<'a>,
    stack: *mut [u8],
}

/// Starts a helper with every signal blocked, so that the program's handlers never run on it.
///
/// # Safety
/// The helper, its job and its stack must last until the thread is joined.
unsafe fn start(helper: &Helper) -> Option<libc::pthread_t> {
    extern "C" fn run(helper: *mut c_void) -> *mut c_void {
        // SAFETY: `start` passes a helper that outlives this thread.
        let helper = unsafe { &*helper.cast::<Helper>() };
        // The calling program's thread-local variables use this stack, and may leave too little.
        if (&raw const helper).addr() - helper.stack.addr() >= STACK_USED {
            helper.job.work();
        }
        ptr::null_mut()
    }
    let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each value is initialised, by the call that is meant to, before it is read.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        if libc::pthread_attr_init(attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let mut started = false;
        if libc::pthread_attr_setstack(
            attributes.as_mut_ptr(),
            helper.stack.cast(),
            helper.stack.len(),
        ) == 0
            && libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr()) == 0
        {
            let helper = ptr::from_ref(helper).cast_mut().cast();
            started =
                libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), run, helper) == 0;
            libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut());
        }
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        started.then(|| thread.assume_init())
    }
}
