//! Decimal text as a whole number of small units, with no floating point on the way.

/// A number as written: `digits` times ten to the power of `exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Decimal {
    digits: i128,
    exponent: i32,
}

impl std::ops::Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        Self { digits: -self.digits, ..self }
    }
}

impl Decimal {
    pub const ONE: Self = Self { digits: 1, exponent: 0 };
    /// Beyond any cost or bound.
    pub const HUGE: Self = Self { digits: 1, exponent: 30 };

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

    pub fn halved(self) -> Self {
        Self { digits: self.digits * 5, exponent: self.exponent.saturating_sub(1) }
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
pub(super) fn fitting_decimals(written: u32, total: f64) -> u32 {
    written.min((17.0 - total.max(1.0).log10().ceil()).max(9.0) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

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
