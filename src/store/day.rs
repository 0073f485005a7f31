//! Calendar days, counted as shadow(5) counts them.

use std::time::{SystemTime, UNIX_EPOCH};
use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use time::Date;
use time::format_description::BorrowedFormatItem;
use time::macros::{date, format_description};
use time::parsing::Parsed;

const SECONDS_A_DAY: i64 = 86_400;
const JULIAN_DAY_OF_1970: i32 = date!(1970 - 01 - 01).to_julian_day();

/// The ways to write a date in which the day cannot be taken for the month.
const FORMS: [&[BorrowedFormatItem]; 3] = [
    format_description!(version = 2, "[year][first [-] [/]][month][first [-] [/]][day]"),
    format_description!(
        version = 2,
        "[day padding:none][first [ ] [-]]\
         [first [[month repr:long case_sensitive:false]] [[month repr:short case_sensitive:false]]]\
         [first [ ] [-]][year]"
    ),
    format_description!(
        version = 2,
        "[first [[month repr:long case_sensitive:false]] [[month repr:short case_sensitive:false]]] \
         [day padding:none][optional [,]] [year]"
    ),
];

const NO_DATE: &str = "not a date; write it as YYYY-MM-DD";
const AMBIGUOUS: &str =
    "not a date that we can read, as day and month cannot be told apart; write it as YYYY-MM-DD";

/// Seconds since 1970, or 0 if the clock is set before that.
pub fn unix_time() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs())
}

/// Days since 1970-01-01, in UTC. Reads and prints as an ISO date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Day(pub i64);

impl Day {
    /// 9999-12-31, the last that prints as an ISO date.
    pub const LAST: Day = Day(2_932_896);

    pub fn today() -> Day {
        Day::of_second(unix_time() as i64)
    }

    pub fn of_second(second: i64) -> Day {
        Day(second.div_euclid(SECONDS_A_DAY))
    }
}

impl FromStr for Day {
    type Err = &'static str;

    /// Takes any of the [`FORMS`], such as `2031-01-31`, `2031/01/31` and `31 Jan 2031`.
    fn from_str(text: &str) -> Result<Day, Self::Err> {
        match FORMS.iter().find_map(|form| parse(text, form)) {
            Some(date) => Ok(Day((date.to_julian_day() - JULIAN_DAY_OF_1970).into())),
            None if starts_with_day_or_month(text) => Err(AMBIGUOUS),
            None => Err(NO_DATE),
        }
    }
}

/// A time of day may follow the date, as databases write it, and is ignored.
fn parse(text: &str, form: &[BorrowedFormatItem]) -> Option<Date> {
    let mut parsed = Parsed::new();
    match parsed.parse_items(text.as_bytes(), form).ok()? {
        [] | [b'T' | b't' | b' ', b'0'..=b'2', b'0'..=b'9', b':', ..] => {
            Date::try_from(parsed).ok().filter(|date| date.year() >= 0)
        }
        _ => None,
    }
}

/// Whether the text is like `01/02/2031`, which is in January or in February.
fn starts_with_day_or_month(text: &str) -> bool {
    let is_small = |part: &str| part.len() <= 2 && part.parse::<u8>().is_ok();
    let parts: Vec<&str> = text.splitn(3, ['/', '-', '.']).collect();
    matches!(parts[..], [first, second, _] if is_small(first) && is_small(second))
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let julian = i32::try_from(self.0).ok().and_then(|day| day.checked_add(JULIAN_DAY_OF_1970));
        match julian.map(Date::from_julian_day) {
            Some(Ok(date)) => write!(f, "{date}"),
            _ => write!(f, "day {} after 1970-01-01", self.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{AMBIGUOUS, Day, NO_DATE};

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

    #[test]
    fn a_month_may_be_given_by_name() {
        for text in [
            "1 Mar 2031",
            "01 march 2031",
            "01-MAR-2031",
            "Mar 01, 2031",
            "March 1 2031",
            "1 Mar 2031 23:59",
            "2031/03-01t00:00",
        ] {
            assert_eq!(text.parse(), Ok(Day(22_339)), "{text}");
        }
        for text in
            ["0000-00-00", "29 Feb 2031", "1 Mar 31", "1 Mar 20311", "1 Mar -2031", "1 Marc 2031"]
        {
            assert_eq!(text.parse::<Day>(), Err(NO_DATE), "{text}");
        }
    }

    #[test]
    fn a_date_of_numbers_must_start_with_its_year() {
        for text in ["01/02/2031", "1.2.2031", "31-01-2031", "01/02/31", "01/02/2031 10:00"] {
            assert_eq!(text.parse::<Day>(), Err(AMBIGUOUS), "{text}");
        }
    }

    #[test]
    fn a_day_beyond_the_calendar_prints_and_does_not_read_back() {
        for day in [Day(i64::MIN), Day(-800_000), Day(Day::LAST.0 + 1), Day(i32::MAX.into())] {
            assert!(day.to_string().parse::<Day>().is_err(), "{day}");
        }
    }
}
