//! Quantities as people write and read them.

use std::time::Duration;

use softarc::Cost;

/// A limit this far off is never reached, yet can be added to any instant.
const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let with_units = || humantime::parse_duration(&text.to_lowercase()).ok().map(|time| time.as_secs_f64());
    let seconds =
        non_negative(text).or_else(with_units).ok_or("expected seconds or a duration, such as 0.5, 90s or 5m")?;
    Ok(Duration::from_secs_f64(seconds.min(CENTURY)))
}

pub fn percentage(text: &str) -> Result<f64, &'static str> {
    non_negative(text.strip_suffix('%').unwrap_or(text)).ok_or("expected a percentage, such as 5 or 0.1")
}

pub fn distance(text: &str) -> Result<Cost, &'static str> {
    text.parse().ok().filter(|&cost| cost >= Cost::default()).ok_or("expected a cost that is not negative")
}

pub fn positive(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("expected a whole number of at least 1")
}

/// Reads `4G`, `1.5GiB`, `500mb` or a bare number of bytes. Every unit is a power of 1024.
pub fn bytes(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size, such as 500M or 4G";
    let number = text.trim_end_matches(char::is_alphabetic);
    let power = match text[number.len()..].to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    let bytes = non_negative(number).ok_or(EXPECTED)? * 1024f64.powi(power);
    // Nobody means 500 bytes by `500`.
    if bytes < 65_536.0 { Err("the least is 64K; a size needs its unit, as in 500M or 4G") } else { Ok(bytes as usize) }
}

/// A count to three digits or so: `950`, `12.3k`, `4.56M`.
pub fn rounded(count: f64) -> String {
    match count {
        ..1e3 => format!("{count:.0}"),
        1e3..1e6 => format!("{:.1}k", count / 1e3),
        _ => format!("{:.2}M", count / 1e6),
    }
}

fn non_negative(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|&number| number >= 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_any_usual_unit() {
        assert_eq!(bytes("500M"), Ok(500 << 20));
        assert_eq!(bytes("1.5GiB"), Ok(3 << 29));
        assert_eq!(bytes("64 kb"), Ok(1 << 16));
        assert_eq!(bytes("1000000"), Ok(1_000_000));
        for text in ["", "M", "500", "-1G", "4X", "nan"] {
            assert!(bytes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn any_time_limit_fits_a_clock() {
        assert_eq!(seconds("0.25"), Ok(Duration::from_millis(250)));
        assert_eq!(["90s", "1.5m", "1M30S"].map(seconds), [Ok(Duration::from_secs(90)); 3]);
        assert_eq!(seconds("1e300"), seconds("inf"));
        assert!(seconds("nan").is_err() && seconds("-1").is_err());
    }
}
