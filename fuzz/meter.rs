//! Limits the heap and the processor time of a call.
//!
//! libFuzzer's own `-malloc_limit_mb` sees nothing without a sanitizer, and its `-timeout` is too
//! coarse to tell quadratic work from linear.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HEAP: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

static TIMED: AtomicBool = AtomicBool::new(false);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(change: isize) {
    let (held, peak) = HEAP.get();
    let held = held.saturating_add(change);
    HEAP.set((held, peak.max(held)));
}

// SAFETY: every call is passed to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size().cast_signed());
        // SAFETY: our caller's duties are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-layout.size().cast_signed());
        // SAFETY: our caller's duties are the same.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Only the fuzzer judges time: a test must not depend on the machine's speed.
pub fn enforce_time() {
    TIMED.store(true, Ordering::Relaxed);
}

fn processor_seconds() -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is ours to write.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}

/// Panics if `call` holds more than `bytes` of heap, or thrice in a row takes more than `seconds`.
#[track_caller]
pub(crate) fn within<T>(bytes: usize, seconds: f64, mut call: impl FnMut() -> T) -> T {
    let mut taken = 0.0;
    for _ in 0..3 {
        HEAP.set((0, 0));
        let start = processor_seconds();
        let result = call();
        taken = processor_seconds() - start;
        let peak = HEAP.get().1.cast_unsigned();
        assert!(peak <= bytes, "{peak} bytes of heap; {bytes} are allowed");
        if taken <= seconds || !TIMED.load(Ordering::Relaxed) {
            return result;
        }
    }
    panic!("{taken:.3} s of work; {seconds:.3} s are allowed");
}

#[test]
#[should_panic(expected = "2000 bytes of heap")]
fn a_call_that_holds_too_much_fails() {
    within(1000, 1.0, || drop(std::hint::black_box(vec![1u8; 2000])));
}
