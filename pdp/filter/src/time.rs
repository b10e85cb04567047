//! Times, as a resource holds them.

use std::sync::LazyLock;

use jiff::civil::DateTime;

/// RFC 3339, as far as the databases read it alike: a day that exists, no leap second, and an offset under 15 hours.
pub(crate) const SHAPE: &str = "^(\
    ([0-9]{3}[1-9]|[0-9]{2}[1-9]0|[0-9][1-9]00|[1-9]000)-\
    ((0[13578]|1[02])-31|(0[13-9]|1[0-2])-(29|30)|(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8]))|\
    ([0-9]{2}(0[48]|[2468][048]|[13579][26])|(0[48]|[2468][048]|[13579][26])00)-02-29)\
    T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?(Z|[+-](0[0-9]|1[0-4]):[0-5][0-9])$";

/// The microseconds from 1970 to a time in RFC 3339, such as `2026-07-01T12:00:00.5+02:00`. Further digits are dropped.
pub fn microseconds(text: &str) -> Option<i64> {
    static VALID: LazyLock<Option<regex::Regex>> = LazyLock::new(|| regex::Regex::new(SHAPE).ok());
    VALID.as_ref()?.is_match(text).then_some(())?;
    let (local, rest) = text.split_at_checked("0000-00-00T00:00:00".len())?;
    let (fraction, zone) = rest.split_at(rest.find(['Z', '+', '-'])?);
    let digits = fraction.bytes().skip(1).chain([b'0'; 6]).take(6);
    let fraction = digits.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
    let part = |range| zone.get(range).and_then(|digits: &str| digits.parse::<i64>().ok()).unwrap_or(0);
    let offset = (part(1..3) * 60 + part(4..6)) * if zone.starts_with('-') { -60 } else { 60 };
    // A civil time, since jiff's instants end a day before the year 9999 does.
    let seconds = local.parse::<DateTime>().ok()?.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)).as_secs();
    Some((seconds - offset) * 1_000_000 + fraction)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_the_instant_that_its_offset_makes_it() {
        assert_eq!(microseconds("1970-01-01T02:30:00.1234569+02:30"), Some(123_456));
        assert_eq!(microseconds("1969-12-31T23:59:59.5Z"), Some(-500_000));
        assert_eq!(microseconds("9999-12-31T23:59:59-01:00"), Some(253_402_304_399_000_000));
    }

    #[test]
    fn only_the_days_of_the_calendar_exist() {
        let shape = regex::Regex::new(SHAPE).unwrap();
        for year in [0, 1, 4, 100, 400, 1900, 2000, 2023, 2024, 9999] {
            for (month, day) in (0..14).flat_map(|month| (0..33).map(move |day| (month, day))) {
                let text = format!("{year:04}-{month:02}-{day:02}T00:00:00Z");
                assert_eq!(
                    shape.is_match(&text),
                    year > 0 && jiff::civil::Date::new(year, month, day).is_ok(),
                    "{text}"
                );
            }
        }
    }
}
