//! Compressed files, known by their first bytes when read and by their extension when written.

use std::io::{self, Read, Write};

use lzma_rust2::{LzmaOptions, LzmaReader, LzmaWriter, XzOptions, XzReader, XzWriter};
use ruzstd::decoding::StreamingDecoder;

/// The most that a compressed file may hold.
const MAX_UNPACKED_BYTES: usize = 1_000_000_000;
/// Four times what the strongest preset of `xz` needs.
const MAX_DICTIONARY_KIB: u32 = 260 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Xz,
    Bzip2,
    Zstd,
    Lzma,
}

impl Compression {
    pub fn of_content(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some(Self::Bzip2),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            // It has no signature: these are the usual settings, or any settings before an unknown length.
            [0x5d, 0, 0, ..] | [_, _, _, _, _, 0xff, 0xff, 0xff, 0xff, ..] => Some(Self::Lzma),
            _ => None,
        }
    }

    pub fn of_name(name: &str) -> Option<Self> {
        match name.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "gz" => Some(Self::Gzip),
            "xz" => Some(Self::Xz),
            "bz2" => Some(Self::Bzip2),
            "zst" | "zstd" => Some(Self::Zstd),
            "lzma" => Some(Self::Lzma),
            _ => None,
        }
    }

    pub fn strip_extension(name: &str) -> &str {
        Self::of_name(name).and(name.rsplit_once('.')).map_or(name, |(stem, _)| stem)
    }

    /// The content of every stream in `packed`, or what is wrong.
    pub fn unpack(self, packed: &[u8]) -> Result<Vec<u8>, String> {
        self.unpack_at_most(packed, MAX_UNPACKED_BYTES)
    }

    fn unpack_at_most(self, packed: &[u8], limit: usize) -> Result<Vec<u8>, String> {
        // Doubling from a power of two stops just past the limit.
        let mut output = Output { bytes: Vec::with_capacity(1 << 16), limit };
        let outcome = match self {
            Self::Gzip => output.append(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Xz => output.append(XzReader::new_mem_limit(packed, true, MAX_DICTIONARY_KIB)),
            Self::Bzip2 => output.append(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Zstd => unpack_zstd(packed, &mut output),
            Self::Lzma => LzmaReader::new_mem_limit(packed, MAX_DICTIONARY_KIB, None).and_then(|r| output.append(r)),
        };
        let name = format!("{self:?}").to_lowercase();
        match outcome {
            Ok(()) => Ok(output.bytes),
            Err(_) if output.bytes.len() > limit => {
                Err(format!("the {name} data unpacks to more than the limit of {limit} bytes; unpack it first"))
            }
            Err(error) => Err(format!("the {name} data is damaged or cut short: {error}")),
        }
    }

    pub fn pack(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        fn fed<W: Write>(mut encoder: W, bytes: &[u8]) -> io::Result<W> {
            encoder.write_all(bytes).map(|()| encoder)
        }
        match self {
            Self::Gzip => fed(flate2::write::GzEncoder::new(Vec::new(), Default::default()), bytes)?.finish(),
            Self::Xz => fed(XzWriter::new(Vec::new(), XzOptions::with_preset(3))?, bytes)?.finish(),
            Self::Bzip2 => fed(bzip2::write::BzEncoder::new(Vec::new(), Default::default()), bytes)?.finish(),
            Self::Zstd => Ok(ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)),
            Self::Lzma => {
                fed(LzmaWriter::new_use_header(Vec::new(), &LzmaOptions::with_preset(3), None)?, bytes)?.finish()
            }
        }
    }
}

struct Output {
    bytes: Vec<u8>,
    limit: usize,
}

impl Output {
    fn append(&mut self, reader: impl Read) -> io::Result<()> {
        reader.take((self.limit + 1 - self.bytes.len()) as u64).read_to_end(&mut self.bytes)?;
        if self.bytes.len() > self.limit { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(()) }
    }
}

/// The decoder takes one frame at a time, and leaves the checksum to its caller.
fn unpack_zstd(mut packed: &[u8], output: &mut Output) -> io::Result<()> {
    while !packed.is_empty() {
        if let [0x50..=0x5f, 0x2a, 0x4d, 0x18, a, b, c, d, ref skippable @ ..] = *packed {
            let length = u32::from_le_bytes([a, b, c, d]) as usize;
            packed = skippable.get(length..).ok_or(io::ErrorKind::UnexpectedEof)?;
            continue;
        }
        let mut frame = StreamingDecoder::new(&mut packed).map_err(io::Error::other)?;
        output.append(&mut frame)?;
        let frame = frame.into_frame_decoder();
        if frame.get_checksum_from_data().is_some_and(|stored| Some(stored) != frame.get_calculated_checksum()) {
            return Err(io::Error::other("wrong checksum"));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Compression::{self, *};

    const TEXT: &[u8] = b"name 2 2 1 10\n2 2\n2 0 1 0 2\n0 0 1\n1 1 1\n";

    #[test]
    fn every_stream_of_a_file_is_read() {
        for compression in [Gzip, Xz, Bzip2, Zstd] {
            let packed = [compression.pack(&TEXT[..9]).unwrap(), compression.pack(&TEXT[9..]).unwrap()].concat();
            assert_eq!(Compression::of_content(&packed), Some(compression));
            assert_eq!(compression.unpack(&packed).unwrap(), TEXT);
        }
        let with_skippable_frame = [b"\x50\x2a\x4d\x18\x02\0\0\0hi", &Zstd.pack(TEXT).unwrap()[..]].concat();
        assert_eq!(Zstd.unpack(&with_skippable_frame).unwrap(), TEXT);
    }

    #[test]
    fn a_short_or_oversized_stream_is_refused() {
        for compression in [Gzip, Xz, Bzip2, Zstd, Lzma] {
            let packed = compression.pack(TEXT).unwrap();
            assert_eq!(compression.unpack_at_most(&packed, TEXT.len()).unwrap(), TEXT);
            assert!(compression.unpack_at_most(&packed, TEXT.len() - 1).unwrap_err().contains("limit"));
            for length in 6..packed.len() - 1 {
                assert!(compression.unpack(&packed[..length]).is_err(), "{compression:?} cut to {length}");
            }
        }
    }
}
