//! Turns a file's bytes into text, for every language.

use std::borrow::Cow;
use std::fmt;

/// The largest file that [`decode`] takes. Spans are 32 bits wide; this leaves them ample room.
pub const MAX_SOURCE_BYTES: usize = 64 << 20;

/// Why a file is not source text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeError {
    TooLarge,
    NotUtf8 { line: usize, byte: u8 },
    NotUtf16,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::TooLarge => {
                write!(
                    f,
                    "it is larger than the limit of {} MiB for a source file",
                    MAX_SOURCE_BYTES >> 20
                )
            }
            Self::NotUtf8 { line, byte } => write!(
                f,
                "line {line} has the byte {byte:#04x}, which is not UTF-8; \
                 if the file is in a legacy code page, save it as UTF-8"
            ),
            Self::NotUtf16 => {
                write!(f, "it starts as UTF-16 but is not valid UTF-16; save it as UTF-8")
            }
        }
    }
}

impl std::error::Error for DecodeError {}

/// Decodes UTF-8 or UTF-16. The text has no byte-order mark, and its lines end in `\n` alone.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    if bytes.len() > MAX_SOURCE_BYTES {
        return Err(DecodeError::TooLarge);
    }
    decode_data(bytes)
}

/// As [`decode`], for text that a program reads. It may be of any size.
pub fn decode_data(bytes: &[u8]) -> Result<String, DecodeError> {
    let text = decode_exactly(bytes)?;
    // Elsewhere a lone `\r` may be meant, inside a string.
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    Ok(text.replace(line_end, "\n"))
}

/// As [`decode_data`], but the line ends stay as they are.
pub fn decode_exactly(bytes: &[u8]) -> Result<Cow<'_, str>, DecodeError> {
    const MARK: char = '\u{FEFF}';
    // Without a mark, UTF-16 shows itself by the zero half of its first character.
    let unit = match bytes {
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => u16::from_be_bytes,
        _ => return Ok(utf8(bytes)?.trim_start_matches(MARK).into()),
    };
    Ok(utf16(bytes, unit)?.trim_start_matches(MARK).to_owned().into())
}

fn utf8(bytes: &[u8]) -> Result<&str, DecodeError> {
    std::str::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
        DecodeError::NotUtf8 { line, byte: rest[0] }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(DecodeError::NotUtf16);
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .map_err(|_| DecodeError::NotUtf16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for text in ["a é\nb", "a é\rb", "\u{FEFF}a é\r\nb"] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), "a é\nb");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_named_with_its_line() {
        assert_eq!(decode(b"a\ncaf\xE9"), Err(DecodeError::NotUtf8 { line: 2, byte: 0xE9 }));
    }
}
