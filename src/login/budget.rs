//! `memory_budget`: a limit on the memory of all hashes that run at once, across processes.

use std::time::Duration;

use pwhash_protocol::{Code, Requester, Verdict};
use pwhash_settings::Settings;

pub use crate::shares::Share;

const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// Shares count in KiB, which keeps offsets within a 32-bit `off_t`. Tiny hashes are not counted.
const UNIT: u64 = 1024;
const SMALLEST: u64 = 256 * UNIT;

/// The size of the whole budget.
pub fn bytes(settings: &Settings) -> u64 {
    settings.memory_budget.unwrap_or_else(|| available() / 4)
}

/// The machine's memory, or our cgroup's limit where that is less.
fn available() -> u64 {
    let machine = nix::sys::sysinfo::sysinfo().map_or(u64::MAX, |info| info.ram_total());
    pwhash_kernels::allowance::memory().unwrap_or(u64::MAX).min(machine)
}

/// Waits until `needed` bytes fit. If the lock file cannot be opened, no limit applies.
pub fn take(settings: &Settings, requester: &Requester, needed: u64) -> Result<Share, Verdict> {
    if needed < SMALLEST {
        return Ok(Share::default());
    }
    let units = (needed.div_ceil(UNIT), bytes(settings).div_ceil(UNIT));
    Share::take("budget", requester.on_behalf_of, units, LONGEST_WAIT).ok_or_else(|| {
        Code::AuthinfoUnavail
            .because("other logins used all of memory_budget for 30 s; raise that setting")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_budget_is_the_setting_or_else_a_quarter_of_the_memory() {
        let of = |argument| bytes(&Settings::load(&["config=/dev/null", argument]).unwrap());
        assert_eq!(of("memory_budget=3MiB"), 3 << 20);
        assert_eq!(of("nodelay"), available() / 4);
    }
}
