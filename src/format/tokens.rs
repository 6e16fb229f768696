//! Words and numbers between blanks: the whole syntax of most formats.

use super::source::{Source, quoted};
use crate::Error;

/// A cursor over blank-separated words. Each `what` names the thing expected, with its article, for the error.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    pub source: &'a Source<'a>,
    bytes: &'a [u8],
    /// Where the last word read began.
    pub start: usize,
    next: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        Self { source, bytes: source.text.as_bytes(), start: 0, next: 0 }
    }

    /// A fault in the last word read.
    #[cold]
    pub fn invalid(self, cause: impl Into<String>) -> Error {
        self.source.invalid(self.start, cause)
    }

    /// The first byte of the next word.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        while is_blank(*self.bytes.get(self.next)?) {
            self.next += 1;
        }
        Some(self.bytes[self.next])
    }

    /// The file cannot hold more words than this, so no count in it deserves more memory.
    pub fn most_words_left(&self) -> usize {
        (self.bytes.len() - self.next).div_ceil(2)
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, Error> {
        if self.peek().is_none() {
            return Err(self.source.invalid(self.next, format!("the file ends where {what} should be")));
        }
        self.start = self.next;
        self.next += self.bytes[self.start..].iter().take_while(|&&byte| !is_blank(byte)).count();
        Ok(&self.source.text[self.start..self.next])
    }

    #[cold]
    pub fn unexpected(self, what: &str, word: &str) -> Error {
        self.invalid(format!("expected {what}, found {}", quoted(word)))
    }

    /// A number that is not negative. One too large for 64 bits saturates.
    #[inline(always)]
    pub fn natural(&mut self, what: &str) -> Result<u64, Error> {
        if let Some(number) = self.short_natural() {
            return Ok(number);
        }
        let (number, rest) = self.long_natural(what)?;
        *self = rest;
        Ok(number)
    }

    #[inline(always)]
    pub fn integer(&mut self, what: &str) -> Result<i64, Error> {
        if let Some(number) = self.short_natural() {
            return Ok(number as i64);
        }
        let word = self.word(what)?;
        word.parse().map_err(|_| self.unexpected(what, word))
    }

    /// Refuses anything but blanks. `last` says what should have been the end.
    pub fn finish(mut self, last: &str) -> Result<(), Error> {
        match self.peek() {
            None => Ok(()),
            Some(_) => Err(self.source.invalid(self.next, format!("there is more text after {last}"))),
        }
    }

    /// Reads up to seven digits and the blank after them as one 64-bit word, with no branch on their number.
    #[inline(always)]
    fn short_natural(&mut self) -> Option<u64> {
        const EACH: u64 = u64::from_le_bytes([1; 8]);
        loop {
            let chunk = u64::from_le_bytes(*self.bytes.get(self.next..)?.first_chunk()?);
            // Of ASCII, only digits have bit 4 set, bits 5 to 7 as in `0`, and a low half under 10.
            let digits = chunk ^ (EACH * u64::from(b'0'));
            let others = (digits | digits.wrapping_add(EACH * 6)) & (EACH * 0xf0);
            let bits = others.trailing_zeros() & !7;
            if bits == 64 || !is_blank((chunk >> bits) as u8) {
                return None;
            }
            self.start = self.next;
            self.next += bits as usize / 8 + 1;
            if bits > 0 {
                let pairs = ((digits << (64 - bits)).wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
                let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
                return Some(fours.wrapping_mul(10_000 << 32 | 1) >> 32);
            }
        }
    }

    /// Takes the cursor by value, so that the caller's can stay in registers.
    #[inline(never)]
    fn long_natural(mut self, what: &str) -> Result<(u64, Self), Error> {
        let word = self.word(what)?;
        let digits = word.strip_prefix('+').filter(|digits| !digits.is_empty()).unwrap_or(word);
        let number = digits.bytes().try_fold(0u64, |number, digit| {
            digit.is_ascii_digit().then(|| number.saturating_mul(10).saturating_add(u64::from(digit - b'0')))
        });
        number.map(|number| (number, self)).ok_or_else(|| self.unexpected(what, word))
    }
}

#[inline]
fn is_blank(byte: u8) -> bool {
    const BLANKS: u64 = 1 << b' ' | 1 << b'\t' | 1 << b'\n' | 1 << b'\r' | 1 << 0x0b | 1 << 0x0c;
    byte <= b' ' && BLANKS >> byte & 1 == 1
}
