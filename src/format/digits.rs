//! Numbers read eight bytes at a time. Treating the bytes as one word needs no branch on a number's length, which a
//! processor could not predict.

/// A 1 in each byte.
const EACH: u64 = u64::from_le_bytes([1; 8]);

/// The number of up to 15 digits that `text` starts with, and its length, which may be 0.
#[inline(always)]
pub(super) fn leading_number(text: &[u8; 16]) -> Option<(u64, usize)> {
    const POWERS: [u64; 8] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000];
    let (high, length) = leading_digits(*text.first_chunk()?);
    if length < 8 {
        return Some((high, length));
    }
    let (low, more) = leading_digits(*text.last_chunk()?);
    Some((high * POWERS.get(more)? + low, 8 + more))
}

#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    let (digits, others) = classify(bytes);
    let length = others.trailing_zeros() / 8;
    let digits = digits.unbounded_shl(64 - 8 * length);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, length as usize)
}

/// The value of each digit in its byte, and the top bit of each other byte. A byte that is not ASCII may spoil the
/// later ones.
#[inline(always)]
fn classify(bytes: [u8; 8]) -> (u64, u64) {
    let digits = u64::from_le_bytes(bytes) ^ (EACH * b'0' as u64);
    (digits, (digits | digits.wrapping_add(EACH * (128 - 10))) & (EACH * 128))
}

/// The two values that open a row of a binary table.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub values: [u32; 2],
    /// In bytes, with the space after each.
    pub length: usize,
    /// The first eight bytes of the row.
    text: u64,
}

impl Pair {
    /// Reads the likes of `12 345 `, if they are as programs write them: up to three digits, and single spaces.
    #[inline(always)]
    pub fn read(text: &[u8]) -> Option<Self> {
        let text: &[u8; 8] = text.first_chunk()?;
        let (digits, others) = classify(*text);
        let first_end = (others.trailing_zeros() / 8) as usize;
        let second_end = ((others & others.wrapping_sub(1)).trailing_zeros() / 8) as usize;
        let lengths = [first_end, second_end.wrapping_sub(first_end + 1)];
        if lengths.iter().any(|length| !(1..=3).contains(length)) || text[first_end] != b' ' || text[second_end] != b' '
        {
            return None;
        }
        // Each value goes to the top of its own half of a word, and the two are converted together.
        let aligned = |start: usize, length: usize| u64::from(((digits >> (8 * start)) as u32) << (32 - 8 * length));
        let both = aligned(0, lengths[0]) | aligned(first_end + 1, lengths[1]) << 32;
        let pairs = (both.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = pairs.wrapping_mul(100 << 16 | 1);
        let values = [(fours >> 16) as u32 & 0xffff, (fours >> 48) as u32];
        Some(Self { values, length: second_end + 1, text: u64::from_le_bytes(*text) })
    }

    /// Steps to the next column, if `text` opens with it and only the last digit differs. Most rows follow the one
    /// before in this way, and one comparison shows it.
    #[inline(always)]
    pub fn step_to(&mut self, text: &[u8]) -> bool {
        let last_digit = 8 * (self.length - 2);
        self.text = self.text.wrapping_add(1 << last_digit);
        self.values[1] += 1;
        (self.text >> last_digit) as u8 <= b'9'
            && text.first_chunk().is_some_and(|&next| (u64::from_le_bytes(next) ^ self.text) << (48 - last_digit) == 0)
    }
}

/// A number that ends its line, and its length with that end.
#[inline(always)]
pub(super) fn last_number(text: &[u8]) -> Option<(u64, usize)> {
    let text: &[u8; 17] = text.first_chunk()?;
    match leading_number(text.first_chunk()?)? {
        (number, length @ 1..) if text[length] == b'\n' => Some((number, length + 1)),
        (number, length @ 1..) if text[length..].starts_with(b"\r\n") => Some((number, length + 2)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;

    use super::*;

    #[test]
    fn a_row_is_read_rightly_or_left_alone() {
        let random = &mut crate::testing::seeded(0);
        let numbers =
            ["0", "7", "19", "999", "008", "1000", "1234567", "98765432", "123456789012345", "1234567890123456"];
        let mut pick = |usual: &[&'static str]| {
            let odd = ["", "-", "/", ":", "é", "\t", "  ", "\r"];
            *[usual, usual, usual, usual, &odd].choose(random).unwrap().choose(random).unwrap()
        };
        let mut read_count = 0;
        for _ in 0..20_000 {
            let line =
                [&numbers[..6], &[" "], &numbers[..6], &[" "], &numbers, &["\n", "\r\n"]].map(&mut pick).concat();
            let text = format!("{line:1<40}").into_bytes();
            if let Some(pair) = Pair::read(&text)
                && let Some((cost, length)) = last_number(&text[pair.length..])
            {
                let expected: Vec<u64> = line.trim_end().split(' ').map(|word| word.parse().unwrap()).collect();
                assert_eq!([pair.values[0].into(), pair.values[1].into(), cost], expected[..]);
                assert_eq!(pair.length + length, line.len());
                read_count += 1;
            }
        }
        assert!(read_count > 2000, "{read_count}");
    }

    #[test]
    fn a_step_reaches_only_the_next_column() {
        let rows =
            ["1 8 5", "1 9 5", "1 : 5", "1 10 5", "1 11 5", "1 95 5", "2 9 5", "123 456 7", "123 457 7", "123 4578 7"];
        let text = |row: &str| format!("{row:8}").into_bytes();
        let mut steps = Vec::new();
        for (from, to) in rows.iter().flat_map(|from| rows.map(|to| (*from, to))) {
            if let Some(mut pair) = Pair::read(&text(from))
                && pair.step_to(&text(to))
            {
                steps.push((to, pair.values));
            }
        }
        assert_eq!(steps, [("1 9 5", [1, 9]), ("1 11 5", [1, 11]), ("123 457 7", [123, 457])]);
    }
}
