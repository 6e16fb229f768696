//! Decimal text as a whole number of small units, with no floating point on the way.

use crate::util::gcd;

/// A number as written: `digits` times ten to the power of `exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Decimal {
    digits: i128,
    exponent: i32,
}

/// A fraction that is nearer to a number than any with a smaller denominator.
pub(super) struct Convergent {
    pub above: i128,
    pub below: i128,
    /// Its distance from the number, in units of the last digit, times `below`.
    remainder: i128,
}

impl std::ops::Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        Self { digits: -self.digits, ..self }
    }
}

impl Decimal {
    pub const ZERO: Self = Self { digits: 0, exponent: 0 };
    pub const ONE: Self = Self { digits: 1, exponent: 0 };
    /// Beyond any cost or bound, and any number that can be written.
    pub const INFINITY: Self = Self { digits: 1, exponent: 1 << 16 };
    /// A rounded float is taken for a fraction whose denominator is at most this.
    const MAX_DENOMINATOR: i128 = 10_000;

    /// Reads `12`, `-0.25` or `1.5e3`. Digits past the 36th are taken for zeros.
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, mut exponent) = match text.bytes().position(|byte| matches!(byte, b'e' | b'E')) {
            Some(at) => (&text[..at], i32::from(text[at + 1..].parse::<i16>().ok()?)),
            None => (text, 0),
        };
        let (mut digits, mut has_digit, mut is_past_point) = (0i128, false, false);
        for byte in mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa).bytes() {
            match byte {
                b'.' if !is_past_point => is_past_point = true,
                b'0'..=b'9' if digits < 10i128.pow(35) => {
                    (digits, has_digit) = (digits * 10 + i128::from(byte - b'0'), true);
                    exponent = exponent.saturating_sub(is_past_point.into());
                }
                b'0'..=b'9' => exponent = exponent.saturating_add((!is_past_point).into()),
                _ => return None,
            }
        }
        has_digit.then_some(Self { digits: if text.starts_with('-') { -digits } else { digits }, exponent })
    }

    pub fn negated_if(self, is_negative: bool) -> Self {
        if is_negative { -self } else { self }
    }

    pub fn to_f64(self) -> f64 {
        self.digits as f64 * 10f64.powi(self.exponent)
    }

    /// Whether it has so many digits that it is a float, which its writer has rounded.
    pub fn is_rounded(self) -> bool {
        // Zeros that were dropped from either end of twelve digits, as in 1/99, still count if few.
        let Self { digits, exponent } = self.trimmed();
        exponent < 0 && digits.abs() >= 10i128.pow(if exponent <= -11 { 9 } else { 11 })
    }

    /// The numerator and denominator, if they are of modest size. A rounded float gives the simple fraction that
    /// rounds to it, if there is one: a convergent of its continued fraction.
    pub fn fraction(self) -> Option<(i128, i128)> {
        let (above, below) = self.over_power_of_ten()?;
        if !self.is_rounded() {
            let divisor = gcd(above, below);
            return (above.abs() < 10i128.pow(20)).then(|| (above / divisor, below / divisor));
        }
        // It is off by a unit of its last digit, or by the noise of a few operations on doubles. A second writer may also
        // have padded twelve digits out to seventeen.
        let padded = (above.abs() / (2 * 10i128.pow(11))).min(below / 10i128.pow(9));
        let error = (above.abs() / 10i128.pow(15)).max(padded).max(1);
        let is_modest = |it: &Convergent| it.below <= Self::MAX_DENOMINATOR && it.above.abs() < 10i128.pow(20);
        let near = self.convergents().take_while(is_modest).find(|it| it.remainder <= error * it.below)?;
        Some((near.above, near.below))
    }

    fn over_power_of_ten(self) -> Option<(i128, i128)> {
        let trimmed = self.trimmed();
        Some((trimmed.units(trimmed.decimals()).0, 10i128.checked_pow(trimmed.decimals())?))
    }

    /// The convergents of its continued fraction, as far as they fit. A simple fraction that is very near is among them.
    pub(super) fn convergents(self) -> impl Iterator<Item = Convergent> {
        let (mut rest, mut earlier, mut latest) = (self.over_power_of_ten().unwrap_or((0, 0)), (0, 1), (1, 0));
        std::iter::from_fn(move || {
            let whole = rest.0.checked_div_euclid(rest.1)?;
            let next = |earlier: i128, latest: i128| latest.checked_mul(whole)?.checked_add(earlier);
            (earlier, latest) = (latest, (next(earlier.0, latest.0)?, next(earlier.1, latest.1)?));
            rest = (rest.1, rest.0.rem_euclid(rest.1));
            Some(Convergent { above: latest.0, below: latest.1, remainder: rest.1 })
        })
    }

    pub fn times(self, other: Self) -> Self {
        let (a, b) = (self.shortened(), other.shortened());
        Self { digits: a.digits * b.digits, exponent: a.exponent.saturating_add(b.exponent) }
    }

    /// The quotient, to 18 digits if it has no end.
    pub fn divided_by(mut self, divisor: i128) -> Self {
        while self.digits % divisor != 0 && self.digits.abs() < 10i128.pow(35) {
            self = Self { digits: self.digits * 10, exponent: self.exponent.saturating_sub(1) };
        }
        let quotient = Self { digits: self.digits / divisor, ..self };
        if self.digits % divisor == 0 { quotient } else { quotient.shortened() }
    }

    /// The first 18 digits.
    fn shortened(mut self) -> Self {
        while self.digits.abs() >= 10i128.pow(18) {
            self = Self { digits: self.digits / 10, exponent: self.exponent.saturating_add(1) };
        }
        self
    }

    pub fn rounded_to(self, decimals: u32) -> Self {
        if self.decimals() <= decimals {
            self
        } else {
            Self { digits: self.units(decimals).0, exponent: -(decimals as i32) }
        }
    }

    /// The same number with no zeros at the end of its decimals.
    pub fn trimmed(mut self) -> Self {
        while self.exponent < 0 && self.digits % 10 == 0 {
            self = Self { digits: self.digits / 10, exponent: self.exponent + 1 };
        }
        self
    }

    /// The greatest integer that is no greater, saturating.
    pub fn floor(self) -> i128 {
        if self.exponent >= 0 { self.units(0).0 } else { self.digits.div_euclid(10i128.pow(self.decimals().min(38))) }
    }

    /// How many decimals were written, trailing zeros included.
    pub fn decimals(self) -> u32 {
        self.exponent.min(0).unsigned_abs()
    }

    /// The nearest number of units with that many `decimals`, saturating, and whether it had to be rounded.
    pub fn units(self, decimals: u32) -> (i128, bool) {
        let shift = self.exponent.saturating_add_unsigned(decimals);
        let factor = 10i128.pow(shift.unsigned_abs().min(37));
        if shift >= 0 {
            return (self.digits.saturating_mul(factor).max(-i128::MAX), false);
        }
        ((self.digits + self.digits.signum() * factor / 2) / factor, self.digits % factor != 0)
    }
}

/// As many of the `written` decimals as search has room for in totals up to `total`. Nine are always kept.
pub(crate) fn fitting_decimals(written: u32, total: f64) -> u32 {
    written.min((17.0 - total.max(1.0).log10().ceil()).max(9.0) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rounded_float_gives_its_fraction() {
        let fraction = |text| Decimal::parse(text).unwrap().fraction();
        assert_eq!(fraction("0.333333333333"), Some((1, 3)));
        assert_eq!(fraction("-0.66666666666666663"), Some((-2, 3)));
        assert_eq!(fraction("0.36363636363640001"), Some((4, 11)));
        assert_eq!(fraction("0.010101010101"), Some((1, 99)));
        assert_eq!(fraction("2.9999999999999996"), Some((3, 1)));
        assert_eq!(fraction("0.30000000000000004"), Some((3, 10)));
        assert_eq!(fraction("0.333333"), Some((333_333, 1_000_000)));
        assert_eq!(fraction("0.7071067811865476"), None);
    }

    #[test]
    fn units_are_exact_or_rounded_to_nearest() {
        let units = |text| Decimal::parse(text).unwrap().units(2);
        assert_eq!(units("-1.5"), (-150, false));
        assert_eq!(units("1.2300000000000000000000000000000000000000000"), (123, false));
        assert_eq!(units("25e-3"), (3, true));
        assert_eq!(units("-.024"), (-2, true));
        assert_eq!(units("1E+2"), (10_000, false));
        assert_eq!(units("1e-300"), (0, true));
        assert!(units("1e300").0 > i64::MAX.into());
        for text in ["", "-", ".", "1.2.3", "1e", "e1", "--1", "0x1", "1,5"] {
            assert!(Decimal::parse(text).is_none(), "{text}");
        }
    }
}
