//! From a file's bytes to its text, however it was saved. Plain UTF-8 is not copied.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::compression::Compression;
use super::source::{Source, quoted};
use crate::Error;

pub(super) fn decode<'a>(mut bytes: Cow<'a, [u8]>, name: &str) -> Result<Cow<'a, str>, Error> {
    let invalid = |cause: String| Source::new(name, "").invalid(0, cause);
    if let Some(compression) = Compression::of_content(&bytes) {
        bytes = compression.unpack(&bytes).map_err(invalid)?.into();
    }
    let (marked, mark_length) = Encoding::for_bom(&bytes).map_or((None, 0), |(encoding, n)| (Some(encoding), n));
    let encoding = match (marked, &bytes[..]) {
        (Some(encoding), _) => Some(encoding),
        (None, [1..=127, 0, 1..=127, 0, ..]) => Some(UTF_16LE),
        (None, [0, 1..=127, 0, 1..=127, ..]) => Some(UTF_16BE),
        _ => declared_encoding(&bytes).map_err(invalid)?,
    };
    let text = match encoding {
        Some(encoding) if mark_length > 0 || !encoding.is_ascii_compatible() || !bytes.is_ascii() => {
            let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
            if is_damaged {
                let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
                return Err(Source::new(name, &text).invalid(offset, format!("this is not valid {}", encoding.name())));
            }
            text.into_owned().into()
        }
        _ => utf8_or_latin1(bytes),
    };
    if text.bytes().take(256).any(|byte| byte == 0) {
        return Err(invalid("this is not text in UTF-8, UTF-16 or an 8-bit encoding, nor a known compression".into()));
    }
    Ok(text)
}

/// The encoding that an XML declaration names, unless that is UTF-8, which many Latin-1 files claim falsely.
fn declared_encoding(bytes: &[u8]) -> Result<Option<&'static Encoding>, String> {
    let Some(rest) = bytes.trim_ascii_start().strip_prefix(b"<?xml") else { return Ok(None) };
    let declaration = String::from_utf8_lossy(&rest[..rest.iter().take(200).take_while(|&&b| b != b'>').count()]);
    let label = declaration.split_once("encoding").and_then(|(_, value)| value.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(None) };
    match Encoding::for_label_no_replacement(label.as_bytes()) {
        // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        Some(encoding) => Ok(Some(encoding.output_encoding()).filter(|&encoding| encoding != UTF_8)),
        None if bytes.is_ascii() => Ok(None),
        None => Err(format!("the encoding {} is unknown; save the file as UTF-8", quoted(label))),
    }
}

fn utf8_or_latin1(bytes: Cow<[u8]>) -> Cow<str> {
    let latin1 = |bytes: &[u8]| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned();
    match bytes {
        Cow::Borrowed(bytes) => str::from_utf8(bytes).map_or_else(|_| latin1(bytes).into(), Cow::Borrowed),
        Cow::Owned(bytes) => String::from_utf8(bytes).unwrap_or_else(|error| latin1(error.as_bytes())).into(),
    }
}
