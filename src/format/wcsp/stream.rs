//! Reading a plain `.wcsp` file through a small window, which stays in the cache and adds nothing to peak memory.
//!
//! A window ends between two words, so a function that can be read from it reads as it would from the whole file.
//! One that cannot is tried again with more text. Faults, warnings and keywords are left to the caller, which reads the
//! whole file instead.

use std::io::Read;

use super::reader::Reader;
use crate::Problem;
use crate::format::source::Source;
use crate::format::tokens::Tokens;

const WINDOW_BYTES: usize = 1 << 16;

/// The problem in a file of `length` bytes, if it is faultless UTF-8 and `is_wcsp` accepts its opening.
pub(in crate::format) fn read_stream(file: impl Read, length: u64, is_wcsp: impl Fn(&str) -> bool) -> Option<Problem> {
    read_windows(file, length, is_wcsp, WINDOW_BYTES)
}

fn read_windows(mut file: impl Read, length: u64, is_wcsp: impl Fn(&str) -> bool, mut size: usize) -> Option<Problem> {
    let (mut window, mut reader, mut longest) = (Vec::new(), None, 0);
    loop {
        let room = size - window.len();
        window.reserve_exact(room);
        let is_last = file.by_ref().take(room as u64).read_to_end(&mut window).ok()? < room;
        let end = if is_last { window.len() } else { window.iter().rposition(u8::is_ascii_whitespace).unwrap_or(0) };
        let source = Source::new("", str::from_utf8(&window[..end]).ok()?);
        let mut tokens = Tokens::new(&source);
        if reader.is_none() {
            if source.text.starts_with('\u{feff}') || !is_wcsp(source.text) {
                return None;
            }
            reader = Reader::new(&mut tokens, length).inspect_err(|_| tokens = Tokens::new(&source)).ok();
        }
        // Stop short of a function that the window is likely to cut.
        while let (Some(reader), before) = (&mut reader, tokens.rest().len())
            && reader.functions_left > 0
            && (is_last || before >= longest)
            && reader.function(&mut tokens).is_ok()
        {
            longest = longest.max(before - tokens.rest().len());
        }
        let is_complete = reader.as_ref().is_some_and(|reader| reader.functions_left == 0);
        let is_unusual = source.has_warnings() || reader.as_ref().is_some_and(|reader| reader.has_met_keyword);
        if is_unusual || is_complete && tokens.peek().is_some() {
            return None;
        }
        if is_last {
            return reader.filter(|_| is_complete).map(|reader| reader.problem);
        }
        let used = end - tokens.rest().len();
        window.drain(..used);
        if window.len() > size / 2 {
            size *= 2;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::tests::{SAMPLES, costs, read};

    #[test]
    fn the_size_of_the_window_changes_nothing() {
        for (name, text) in SAMPLES.iter().filter(|sample| sample.0 == "tables.wcsp") {
            let expected = costs(&read(name, text).unwrap());
            for size in 2..text.len() + 2 {
                let streamed = |text: &str| read_windows(text.as_bytes(), 1000, |_| true, size);
                for text in [text, text.trim_end(), &text.replace('\n', " \r\n\n")] {
                    assert_eq!(costs(&streamed(text).unwrap()), expected, "{name} by {size} bytes");
                }
                let (cut, _) = text.trim_end().rsplit_once(' ').unwrap();
                assert!(streamed(cut).is_none() && streamed(&format!("{text}{:300}", 1)).is_none());
            }
        }
    }
}
