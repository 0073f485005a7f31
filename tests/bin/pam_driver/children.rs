//! The ways in which a calling program may handle SIGCHLD.

use std::sync::atomic::{AtomicUsize, Ordering};

use nix::sys::signal::{SigHandler, SigSet, Signal, signal};
use serde_json::Value;

pub(crate) static SIGNALS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn reap(_: libc::c_int) {
    SIGNALS.fetch_add(1, Ordering::Relaxed);
    // SAFETY: the status may go unreported.
    while unsafe { libc::waitpid(-1, std::ptr::null_mut(), libc::WNOHANG) } > 0 {}
}

pub(crate) fn take_up(habit: &str) -> Value {
    let handler = match habit {
        "default" => SigHandler::SigDfl,
        "ignore" => SigHandler::SigIgn,
        "reap" => SigHandler::Handler(reap),
        "block" => {
            SigSet::from(Signal::SIGCHLD).thread_block().unwrap();
            SigHandler::SigDfl
        }
        _ => panic!("no such habit: {habit}"),
    };
    nix::sys::prctl::set_child_subreaper(true).unwrap();
    // SAFETY: the handler makes only a system call and counts.
    unsafe { signal(Signal::SIGCHLD, handler) }.unwrap();
    Value::Null
}
