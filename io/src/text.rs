//! Decoding text as editors save it, and escaping it for XML.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark declares, or UTF-16 by the zero bytes of its first letter.
pub(crate) fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match bytes {
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is taken as
/// Windows-1252, and the flag then says that this was a guess.
pub fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    let known = marked_encoding(bytes).or(str::from_utf8(bytes).is_ok().then_some(UTF_8));
    (known.unwrap_or(WINDOWS_1252).decode(bytes).0, known.is_none())
}

/// Replaces control characters, which XML forbids and terminals obey, by U+FFFD.
pub fn printable(text: &str) -> String {
    let unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(unfit, "\u{fffd}")
}

pub(crate) fn xml(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}
