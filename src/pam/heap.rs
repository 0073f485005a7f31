//! This library's allocator. It wipes all that it frees, since parsers copy a store's text into
//! buffers of their own. And when `malloc` fails it serves small requests from a reserve, since
//! Rust would abort the calling program. Large buffers use `try_reserve` and get an error.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::hash::RandomState;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};

#[global_allocator]
static HEAP: Heap = Heap { small: Slots::new(), medium: Slots::new(), large: Slots::new() };

/// The reserve is zero-filled, so it takes only address space until it is used.
struct Heap {
    small: Slots<256, 8192>,
    medium: Slots<4096, 256>,
    large: Slots<65536, 16>,
}

const SLOT_ALIGN: usize = 64;

#[repr(C, align(64))]
struct Slots<const SIZE: usize, const COUNT: usize> {
    bytes: UnsafeCell<[[u8; SIZE]; COUNT]>,
    taken: [AtomicBool; COUNT],
}

// SAFETY: a slot's bytes are reached only by the one thread that set its `taken` flag.
unsafe impl<const SIZE: usize, const COUNT: usize> Sync for Slots<SIZE, COUNT> {}

impl<const SIZE: usize, const COUNT: usize> Slots<SIZE, COUNT> {
    const fn new() -> Self {
        Self {
            bytes: UnsafeCell::new([[0; SIZE]; COUNT]),
            taken: [const { AtomicBool::new(false) }; COUNT],
        }
    }

    fn take(&self, layout: Layout) -> Option<*mut u8> {
        if layout.size() > SIZE || layout.align() > SLOT_ALIGN {
            return None;
        }
        let claim = |taken: &AtomicBool| {
            !taken.load(Ordering::Relaxed) && !taken.swap(true, Ordering::Acquire)
        };
        let index = self.taken.iter().position(claim)?;
        Some(self.bytes.get().cast::<u8>().wrapping_add(index * SIZE))
    }

    /// Frees `block` if it is one of these slots.
    fn give_back(&self, block: *mut u8) -> bool {
        let index = block.addr().wrapping_sub(self.bytes.get().addr()) / SIZE;
        self.taken.get(index).map(|taken| taken.store(false, Ordering::Release)).is_some()
    }
}

// SAFETY: a block comes from the system's allocator or is a free slot that is large and aligned
// enough, and it goes back to where it came from. The provided `realloc` is made of these two.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: our caller's contract is the same as the system allocator's.
        let block = unsafe { System.alloc(layout) };
        if !block.is_null() {
            return block;
        }
        self.small
            .take(layout)
            .or_else(|| self.medium.take(layout))
            .or_else(|| self.large.take(layout))
            .unwrap_or(block)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` is ours and `layout.size()` bytes long.
        unsafe { libc::explicit_bzero(block.cast(), layout.size()) };
        if !(self.small.give_back(block)
            || self.medium.give_back(block)
            || self.large.give_back(block))
        {
            // SAFETY: it is not a slot, so it came from the system's allocator with this layout.
            unsafe { System.dealloc(block, layout) };
        }
    }
}

/// Whether there is memory to start a call with. If so, glibc is made to allocate this thread's
/// thread-local block now: it does that at first use, and ends the process if it cannot.
pub(crate) fn has_room() -> bool {
    // SAFETY: the block is freed unused.
    unsafe {
        let block = black_box(libc::malloc(16 * 1024));
        if block.is_null() {
            return false;
        }
        libc::free(block);
    }
    black_box(RandomState::new());
    true
}
