//! The stored state of one seed, which prevents replay and slows guessing.
//!
//! ```text
//! pwhash-codes 2 SPENT_UNTIL AGAIN_UNTIL FAILURES WAIT_UNTIL SPENT_AHEAD
//! ```

use std::fmt;

use pwhash_store::code::Attempt;

use crate::seed::Seed;

const MAGIC: &str = "pwhash-codes";
/// Wrong codes allowed without a delay. Each further one doubles the delay.
const FREE_FAILURES: u64 = 2;
const FIRST_WAIT: u64 = 30;
const LONGEST_WAIT: u64 = 3600;
/// The time that a user has to choose a new password, after they have given the old one.
const CHANGE_TIME: u64 = 600;

/// Times are seconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct State {
    /// The end of the last period whose code was used. Earlier codes are refused too.
    spent_until: u64,
    /// Until then, that code may be used once more, for a password change.
    again_until: u64,
    /// Wrong codes after a right password, since the last right code.
    pub(crate) failures: u64,
    /// No code is looked at before then.
    pub(crate) wait_until: u64,
    /// What `spent_until` was when the clock was set back. Those codes stay used.
    spent_ahead: u64,
}

impl State {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let numbers = text.strip_prefix(MAGIC)?.strip_prefix(' ')?.split_whitespace();
        let numbers: Vec<u64> = numbers.map(|number| number.parse().ok()).collect::<Option<_>>()?;
        let [spent_until, again_until, failures, wait_until, spent_ahead] = match numbers[..] {
            [1, a, b, c, d] => [a, b, c, d, 0],
            [2, a, b, c, d, e] => [a, b, c, d, e],
            _ => return None,
        };
        Some(Self { spent_until, again_until, failures, wait_until, spent_ahead })
    }

    /// Drops each time that lies further ahead than we would have set it, since the clock has then
    /// been set back. The count of wrong codes stays.
    pub(crate) fn follow_clock(&mut self, seed: &Seed, now: u64) {
        if self.spent_until > now + seed.reach() {
            (self.spent_ahead, self.spent_until, self.again_until) = (self.spent_until, 0, 0);
        }
        if self.wait_until > now + self.wait() {
            self.wait_until = 0;
        }
    }

    fn wait(&self) -> u64 {
        let doublings = self.failures.checked_sub(FREE_FAILURES + 1);
        doublings.map_or(0, |doublings| LONGEST_WAIT.min(FIRST_WAIT << doublings.min(16)))
    }

    /// Whether the code is accepted. A wrong password changes nothing, so it locks nobody out.
    pub(crate) fn judge(&mut self, seed: &Seed, attempt: &Attempt, now: u64) -> bool {
        self.follow_clock(seed, now);
        let Some(code) = attempt.code.as_ref().filter(|_| now >= self.wait_until) else {
            return false;
        };
        let is_last = now < self.again_until && seed.is_code_until(code, self.spent_until);
        let spent_ahead = self.spent_ahead;
        let was_spent =
            |end: u64| spent_ahead.checked_sub(end).is_some_and(|it| it <= seed.reach());
        match seed.period_of(code, now) {
            _ if is_last && attempt.is_for_change => self.again_until = 0,
            Some(end) if end > self.spent_until && !was_spent(end) => {
                let again_until = if attempt.is_for_change { 0 } else { now + CHANGE_TIME };
                *self = Self { spent_until: end, again_until, spent_ahead, ..Self::default() };
            }
            // A client that sends its last code again has made no guess.
            Some(_) => return false,
            None => {
                self.failures = self.failures.saturating_add(1);
                if let wait @ 1.. = self.wait() {
                    self.wait_until = now + wait;
                }
                return false;
            }
        }
        true
    }
}

/// Always of one length, so that a single write replaces it whole.
impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { spent_until, again_until, failures, wait_until, spent_ahead } = self;
        write!(f, "{MAGIC} 2 {spent_until:020} {again_until:020} {failures:020}")?;
        writeln!(f, " {wait_until:020} {spent_ahead:020}")
    }
}

#[cfg(test)]
mod tests {
    use pwhash_store::Secret;

    use super::*;

    /// RFC 4226's codes for the steps 0, 1 and 2.
    const CODES: [&str; 3] = ["755224", "287082", "359152"];

    fn judge(state: &mut State, code: Option<&str>, is_for_change: bool, now: u64) -> bool {
        let seed = Secret::new("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ");
        let attempt = Attempt { seed, code: code.map(Secret::new), is_for_change };
        state.judge(&Seed::parse(&attempt.seed).unwrap(), &attempt, now)
    }

    #[test]
    fn a_code_serves_one_login_and_then_one_change_of_password() {
        let state = &mut State::default();
        assert!(judge(state, Some(CODES[1]), false, 40));
        assert!(!judge(state, Some(CODES[1]), false, 41));
        assert!(!judge(state, Some(CODES[0]), false, 41));
        assert!(!judge(state, Some(CODES[0]), true, 41));
        assert_eq!(state.failures, 0);
        assert!(!judge(&mut state.clone(), Some(CODES[1]), true, 640));
        assert!(judge(state, Some(CODES[1]), true, 639));
        assert!(!judge(state, Some(CODES[1]), true, 42));
        assert!(judge(state, Some(CODES[2]), true, 43));
        assert!(!judge(state, Some(CODES[2]), true, 44));
    }

    #[test]
    fn guesses_wait_ever_longer_and_wrong_passwords_do_not_count() {
        let state = &mut State::default();
        assert!(!judge(state, None, false, 0));
        assert_eq!(*state, State::default());
        for _ in 0..3 {
            assert!(!judge(state, Some("000000"), false, 10));
        }
        assert!(!judge(state, Some(CODES[1]), false, 39));
        assert!(judge(&mut state.clone(), Some(CODES[1]), false, 40));
        let waits = [(); 9].map(|()| {
            let now = state.wait_until;
            assert!(!judge(state, Some("000000"), false, now));
            state.wait_until - now
        });
        assert_eq!(waits, [60, 120, 240, 480, 960, 1920, 3600, 3600, 3600]);
    }

    #[test]
    fn the_samples_open_and_nothing_else_does() {
        let (spent_until, again_until, failures, wait_until) = (60, 640, 3, 71);
        let state = State { spent_until, again_until, failures, wait_until, spent_ahead: 0 };
        assert_eq!(State::parse(include_str!("../../tests/samples/codes-v1")), Some(state));
        let sample = include_str!("../../tests/samples/codes-v2");
        let state = State { spent_ahead: 86_430, ..state };
        assert_eq!((State::parse(sample), &*state.to_string()), (Some(state), sample));
        for text in ["pwhash-codes 2 1 2 3 4", "pwhash-codes 11 2 3 4", "pwhash-codes 1 1 2 3"] {
            assert_eq!(State::parse(text), None);
        }
    }
}
