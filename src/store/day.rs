//! Calendar days, counted as shadow(5) counts them.

use std::time::{SystemTime, UNIX_EPOCH};
use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

const SECONDS_A_DAY: i64 = 86_400;
/// The days in 400 years, after which the calendar repeats.
const ERA: i128 = 146_097;
/// From 0000-03-01 to 1970-01-01. Counting from March puts the leap day last.
const EPOCH: i128 = 719_468;

/// Days since 1970-01-01, in UTC. Reads and prints as an ISO date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Day(pub i64);

impl Day {
    /// 9999-12-31, the last that prints as an ISO date.
    pub(crate) const LAST: Day = Day(2_932_896);

    pub fn today() -> Day {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
        Day::of_second(elapsed.map_or(0, |time| time.as_secs() as i64))
    }

    pub(crate) fn of_second(second: i64) -> Day {
        Day(second.div_euclid(SECONDS_A_DAY))
    }

    fn civil(self) -> (i128, i128, i128) {
        let days = i128::from(self.0) + EPOCH;
        let of_era = days.rem_euclid(ERA);
        let year = (of_era - of_era / 1460 + of_era / 36_524 - of_era / (ERA - 1)) / 365;
        let of_year = of_era - (365 * year + year / 4 - year / 100);
        let from_march = (5 * of_year + 2) / 153;
        let month = (from_march + 2) % 12 + 1;
        let year = year + days.div_euclid(ERA) * 400 + i128::from(month <= 2);
        (year, month, of_year - (153 * from_march + 2) / 5 + 1)
    }

    fn of_civil(year: i128, month: i128, day: i128) -> Option<Day> {
        let shifted = year - i128::from(month <= 2);
        let of_era = shifted.rem_euclid(400);
        let of_year = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
        let days = shifted.div_euclid(400) * ERA + of_era * 365 + of_era / 4 - of_era / 100;
        let found = Day(i64::try_from(days + of_year - EPOCH).ok()?);
        (found.civil() == (year, month, day)).then_some(found)
    }
}

impl FromStr for Day {
    type Err = &'static str;

    /// Takes `2031-01-31` or `2031/01/31`. A time of day may follow, as databases write it, and is ignored.
    fn from_str(text: &str) -> Result<Day, Self::Err> {
        let parse = || {
            let (date, time) = text.split_at_checked(10)?;
            if !matches!(
                time.as_bytes(),
                [] | [b'T' | b't' | b' ', b'0'..=b'2', b'0'..=b'9', b':', ..]
            ) {
                return None;
            }
            let mut parts = date.split(['-', '/']);
            let mut number = |width: usize| {
                let part = parts.next()?;
                let plain = part.len() == width && part.bytes().all(|b| b.is_ascii_digit());
                part.parse().ok().filter(|_| plain)
            };
            Day::of_civil(number(4)?, number(2)?, number(2)?)
        };
        parse().ok_or("not a date; write it as YYYY-MM-DD")
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = self.civil();
        write!(f, "{year:04}-{month:02}-{day:02}")
    }
}

#[cfg(test)]
mod tests {
    use super::Day;

    #[test]
    fn days_agree_with_gnu_date() {
        // date -ud DATE +%s, divided by 86400.
        for (text, day) in [
            ("1969-12-31", -1),
            ("1970-01-01", 0),
            ("2000-02-29", 11_016),
            ("2038-01-19", 24_855),
            ("9999-12-31", 2_932_896),
        ] {
            assert_eq!(text.parse(), Ok(Day(day)));
            assert_eq!(Day(day).to_string(), text);
        }
        assert_eq!("2000/02/29".parse(), Ok(Day(11_016)));
        assert_eq!("2000-02-29T23:59:59Z".parse(), Ok(Day(11_016)));
    }

    #[test]
    fn impossible_and_ambiguous_dates_are_refused() {
        for text in
            ["2100-02-29", "2030-13-01", "2030-00-10", "01/02/2030", "2030-1-2", "2030-01-021", ""]
        {
            assert!(text.parse::<Day>().is_err(), "{text}");
        }
    }
}
