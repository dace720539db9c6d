//! From a file's bytes to text with LF line ends.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label(label.as_bytes()).ok_or_else(|| {
        format!("{label:?} is not an encoding; expected one such as windows-1250 or shift_jis")
    })
}

/// Errors begin with the file's name.
pub fn read_text(path: &Path, legacy: Option<&'static Encoding>) -> Result<String, String> {
    let name = path.display().to_string();
    let bytes = std::fs::read(path).map_err(|error| format!("{name}: {error}"))?;
    decode(&bytes, &name, legacy)
}

/// `legacy` is the code page to use if the bytes are neither UTF-8 nor UTF-16.
pub fn decode(
    bytes: &[u8],
    name: &str,
    legacy: Option<&'static Encoding>,
) -> Result<String, String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(format!(
            "{name}: this is a workbook or an archive; save the sheet as CSV"
        ));
    }
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(format!("{name}: this file is UTF-32; save it as UTF-8"));
    }
    let encoding = match (marked_encoding(bytes), std::str::from_utf8(bytes), legacy) {
        (Some(marked), ..) => marked,
        (None, Ok(_), _) => UTF_8,
        (None, Err(_), Some(legacy)) => legacy,
        (None, Err(error), None) => guess_code_page(bytes, name, error.valid_up_to())?,
    };
    let (text, _, damaged) = encoding.decode(bytes);
    if damaged {
        let line = 1 + text
            .split('\u{fffd}')
            .next()
            .unwrap_or("")
            .matches('\n')
            .count();
        return Err(format!(
            "{name}:{line}: this is not valid {}",
            encoding.name()
        ));
    }
    // Files that were joined end to end have a byte-order mark at each seam.
    let text = text
        .trim_end_matches(['\u{1a}', '\0'])
        .replace('\u{feff}', "");
    if !text.contains('\r') {
        return Ok(text);
    }
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

pub fn is_utf16(start: &[u8]) -> bool {
    marked_encoding(start).is_some_and(|encoding| encoding != UTF_8)
}

/// Detects the encoding from a byte-order mark, or from the zero bytes that UTF-16 puts beside
/// ASCII.
fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(512)];
    let zeros = |offset| {
        start
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding),
        None if zeros(1) * 4 > start.len() && zeros(0) * 8 < start.len() => Some(UTF_16LE),
        None if zeros(0) * 4 > start.len() && zeros(1) * 8 < start.len() => Some(UTF_16BE),
        None => None,
    }
}

/// Accepts the Western code page that spreadsheets commonly write, with a warning. Other code
/// pages are too alike to guess between, so the user must name them.
fn guess_code_page(
    bytes: &[u8],
    name: &str,
    first_bad: usize,
) -> Result<&'static Encoding, String> {
    let line = 1 + memchr::memchr_iter(b'\n', &bytes[..first_bad]).count();
    if bytes
        .utf8_chunks()
        .filter(|chunk| !chunk.valid().is_ascii())
        .count()
        * 4
        > bytes.utf8_chunks().count()
    {
        return Err(format!(
            "{name}:{line}: the file mixes UTF-8 with another encoding"
        ));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    if guess.decode(bytes).0 == WINDOWS_1252.decode(bytes).0 {
        tracing::warn!("{name}:{line}: not UTF-8; reading the file as windows-1252");
        return Ok(WINDOWS_1252);
    }
    Err(format!(
        "{name}:{line}: not UTF-8, and its code page is uncertain (perhaps {}); \
         save the file as UTF-8, or name its encoding (--encoding, or `encoding` in [inventory])",
        guess.name()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marked_and_western_files_give_the_same_text() {
        let text = "id\nZürich-Genève\n";
        let utf16: Vec<u16> = text.replace('\n', "\r\n").encode_utf16().collect();
        let little: Vec<u8> = utf16.iter().flat_map(|unit| unit.to_le_bytes()).collect();
        let big: Vec<u8> = utf16.iter().flat_map(|unit| unit.to_be_bytes()).collect();
        for bytes in [
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            little,
            big,
            WINDOWS_1252.encode(text).0.into_owned(),
        ] {
            assert_eq!(decode(&bytes, "f", None).unwrap(), text);
        }
    }

    #[test]
    fn another_code_page_must_be_named() {
        let text = "id\nМосква-Санкт-Петербург\n";
        let bytes = encoding_rs::WINDOWS_1251.encode(text).0;
        assert!(
            decode(&bytes, "f", None)
                .unwrap_err()
                .starts_with("f:2: not UTF-8")
        );
        assert_eq!(
            decode(&bytes, "f", parse_encoding("cp1251").ok()).unwrap(),
            text
        );
    }
}
