//! Plays the part of sshd in the tests: see `driver.rs`.

mod children;
mod faults;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, ptr, thread};

use pwhash_tests::{Census, Login, Order};
use serde_json::{Value, json};

fn main() {
    // SAFETY: no handler is involved. su and login are killed by SIGPIPE, which Rust ignores by default.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
    let confdir = tempfile::tempdir_in("/dev/shm").unwrap().keep();
    fs::write(confdir.join("other"), "").unwrap();
    let mut stack = String::new();
    // The file is rewritten only on a change, for tests that lower our limits.
    let mut prepare = |login: &Login| {
        if login.stack != stack {
            stack.clone_from(&login.stack);
            fs::write(confdir.join("test"), &stack).unwrap();
        }
    };
    let mut heap = Vec::new();
    let mut replies = io::stdout();
    for line in io::stdin().lines() {
        let reply = match serde_json::from_str(&line.unwrap()).unwrap() {
            Order::Login(login) => {
                prepare(&login);
                json!(login.perform(&confdir, |call| call()))
            }
            Order::Repeat { login, threads, times_each } => {
                prepare(&login);
                json!(repeat(&login, &confdir, threads, times_each))
            }
            Order::Census => json!(census()),
            Order::SetUids { real, effective } => {
                std::os::unix::fs::chown(&confdir, Some(effective), None).unwrap();
                nix::unistd::setresuid(real.into(), effective.into(), effective.into()).unwrap();
                Value::Null
            }
            Order::Limit { resource, value } => limit(resource, value),
            Order::Sigchld(habit) => children::take_up(&habit),
            Order::Cancelled(login) => {
                prepare(&login);
                json!(login.perform(&confdir, faults::cancelled))
            }
            Order::Touch(mebibytes) => json!(touch(&mut heap, mebibytes << 20)),
            Order::Hail => hail(),
            Order::BreakClock => json!(faults::CLOCK_BROKEN.store(true, Relaxed)),
            Order::HurryClock => json!(faults::CLOCK_HURRIED.store(true, Relaxed)),
            Order::ShiftClock(seconds) => json!(faults::CLOCK_SHIFT.store(seconds, Relaxed)),
            Order::Starve { login, all_after } => {
                prepare(&login);
                json!(starve(&login, &confdir, all_after))
            }
            Order::WithDescriptors { login, spare } => {
                prepare(&login);
                json!(login.perform(&confdir, |call| with_descriptors(spare, call)))
            }
            Order::Discreet(mut login) => {
                prepare(&login);
                login.invert_answers();
                json!(login.perform(&confdir, |call| call()))
            }
        };
        writeln!(replies, "{reply}").unwrap();
    }
}

fn repeat(login: &Login, confdir: &Path, threads: usize, times_each: usize) -> BTreeSet<i32> {
    let codes = || {
        (0..times_each)
            .map(|_| login.clone().perform(confdir, |call| call()).code)
            .collect::<BTreeSet<_>>()
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|_| scope.spawn(codes)).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

fn starve(login: &Login, confdir: &Path, all_after: bool) -> BTreeSet<i32> {
    // glibc 2.36 crashes if memory runs out at a thread's first use of NSS or of a library's thread-locals.
    // The module checks for memory just before both, which only the first round below can test.
    let (mut codes, mut struck) = (BTreeSet::new(), true);
    for first in [0, i64::MAX].into_iter().chain(1..) {
        let outcome = login.clone().perform(confdir, |call| {
            let code;
            (code, struck) = faults::starved(first, all_after, call);
            code
        });
        codes.insert(outcome.code);
        if !struck && first != i64::MAX {
            break;
        }
    }
    codes
}

fn with_descriptors(spare: usize, call: &mut dyn FnMut() -> i32) -> i32 {
    limit(libc::RLIMIT_NOFILE, 64);
    let mut taken: Vec<_> = std::iter::from_fn(|| fs::File::open("/dev/null").ok()).collect();
    taken.truncate(taken.len() - spare);
    call()
}

fn touch(heap: &mut Vec<u8>, bytes: usize) -> i64 {
    use nix::sys::resource::{UsageWho, getrusage};
    let faults = || getrusage(UsageWho::RUSAGE_THREAD).unwrap().minor_page_faults();
    // With huge pages there would be few faults to count.
    nix::sys::prctl::set_thp_disable(true).unwrap();
    let before = faults();
    heap.resize(bytes, 0);
    heap.iter_mut().step_by(4096).for_each(|byte| *byte += 1);
    faults() - before
}

fn census() -> Census {
    let pages: usize =
        fs::read_to_string("/proc/self/statm").unwrap().split(' ').next().unwrap().parse().unwrap();
    // SAFETY: neither takes a pointer.
    let (heap, page) = unsafe { (libc::mallinfo2(), libc::sysconf(libc::_SC_PAGESIZE) as usize) };
    Census {
        descriptors: fs::read_dir("/proc/self/fd").unwrap().count(),
        threads: living_threads(),
        child_signals: children::SIGNALS.load(Relaxed),
        heap: heap.uordblks + heap.hblkhd,
        mapped: pages * page,
    }
}

/// A join returns while the kernel is still ending the thread, and /proc lists it until then.
fn living_threads() -> usize {
    const PF_EXITING: u32 = 4;
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    let stats = tasks.filter_map(|task| fs::read_to_string(task.path().join("stat")).ok());
    let flags = |stat: String| -> u32 {
        stat.rsplit_once(") ").unwrap().1.split(' ').nth(6).unwrap().parse().unwrap()
    };
    stats.map(flags).filter(|flags| flags & PF_EXITING == 0).count()
}

fn limit(resource: u32, value: u64) -> Value {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a whole `rlimit`.
    unsafe {
        assert_eq!(libc::getrlimit(resource, &mut limit), 0);
        limit.rlim_cur = value.min(limit.rlim_max);
        assert_eq!(libc::setrlimit(resource, &limit), 0);
    }
    Value::Null
}

fn hail() -> Value {
    use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
    extern "C" fn handler(_: libc::c_int) {}
    let every = libc::timeval { tv_sec: 0, tv_usec: 200 };
    // SAFETY: the handler does nothing, and the timer's value is a whole `itimerval`.
    unsafe {
        sigaction(
            Signal::SIGALRM,
            &SigAction::new(SigHandler::Handler(handler), SaFlags::empty(), SigSet::empty()),
        )
        .unwrap();
        assert_eq!(
            libc::setitimer(
                libc::ITIMER_REAL,
                &libc::itimerval { it_interval: every, it_value: every },
                ptr::null_mut()
            ),
            0
        );
    }
    Value::Null
}
