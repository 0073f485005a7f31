//! Timing by the wall clock. Contestants take turns, so that a slow spell hits them all alike.

use std::time::{Duration, Instant};

use crate::machine::cores;

/// One contestant's times in milliseconds, a round each.
pub(crate) struct Times(pub(crate) Vec<f64>);

impl Times {
    pub(crate) fn median(&self) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    }

    /// The median, over the rounds, of this time divided by the other.
    pub(crate) fn ratio(&self, other: &Self) -> f64 {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours / theirs).collect()).median()
    }
}

pub(crate) fn time(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// After a round to warm up, runs at least `rounds` rounds, and for at least a second.
pub(crate) fn race(rounds: usize, contestants: &[&dyn Fn()]) -> Vec<Times> {
    contestants.iter().for_each(|contestant| contestant());
    let mut times: Vec<_> = contestants.iter().map(|_| Times(Vec::new())).collect();
    let start = Instant::now();
    while times[0].0.len() < rounds || start.elapsed() < Duration::from_secs(1) {
        // Going first is not quite the same as going last, so the order alternates.
        let mut order: Vec<_> = (0..contestants.len()).collect();
        if times[0].0.len() % 2 == 1 {
            order.reverse();
        }
        for i in order {
            times[i].0.push(time(contestants[i]));
        }
    }
    times
}

/// How often `work` gets done in a second by one process a core, as under sshd. Takes about a second.
pub(crate) fn rate(work: &dyn Fn()) -> f64 {
    let each = (1e3 / Times((0..3).map(|_| time(work)).collect()).median()).max(3.0) as usize;
    let total = time(|| {
        let children: Vec<_> =
            (0..cores()).map(|_| fork(|| (0..each).for_each(|_| work()))).collect();
        for child in children {
            let mut status = -1;
            // SAFETY: `status` is a valid place for the answer.
            unsafe { libc::waitpid(child, &mut status, 0) };
            assert_eq!(status, 0, "a child process failed");
        }
    });
    (each * cores()) as f64 * 1e3 / total
}

fn fork(work: impl FnOnce()) -> libc::pid_t {
    // SAFETY: a section has one thread, and the child never returns.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "cannot fork");
        if child == 0 {
            libc::_exit(
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).is_err().into(),
            );
        }
        child
    }
}
