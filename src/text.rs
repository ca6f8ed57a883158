//! Text files as editors save them.

/// Decodes UTF-8, UTF-16 or Windows-1252 (which includes Latin-1), and ends every line with LF.
///
/// The error says what is wrong with the file, worded to follow its name and a colon.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    // Without a byte order mark, UTF-16 shows by the zero half of its ASCII characters.
    let text = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => eight_bit(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => eight_bit(bytes),
    };
    if text.contains('\0') {
        return Err("it holds binary data, not text".to_owned());
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// UTF-8 wherever it is valid, so that a file which two editors have saved is read too.
fn eight_bit(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| windows_1252(byte)));
    }
    text
}

fn windows_1252(byte: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    byte.checked_sub(0x80).and_then(|index| FROM_0X80.chars().nth(index.into())).unwrap_or(byte.into())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok()
        .filter(|_| odd_byte.is_empty())
        .ok_or_else(|| "it starts as UTF-16 text but is damaged".to_owned())
}

/// Six significant digits, or a dash for a missing value.
pub fn number(value: f64) -> String {
    match format!("{value:.5e}").parse::<f64>() {
        Ok(rounded) if rounded.is_finite() => format!("{rounded:?}").trim_end_matches(".0").to_owned(),
        _ => "-".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        for saved in ["// µ − 𝜙\r\n(\r)\n", "\u{feff}// µ − 𝜙\r\n(\r)\n"] {
            let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), "// µ − 𝜙\n(\n)\n");
            }
        }
    }

    #[test]
    fn other_bytes_are_windows_1252() {
        assert_eq!(decode(b"Damk\xf6hler \x80 \x93\xb5\x94 \x96 \x9f").unwrap(), "Damköhler € “µ” – Ÿ");
    }

    #[test]
    fn binary_and_damaged_files_are_refused() {
        assert!(decode(b"\x89HDF\r\n\x1a\n\0\0").unwrap_err().contains("binary"));
        assert!(decode(b"\xff\xfea\0b").unwrap_err().contains("damaged"));
        assert!(decode(b"\xff\xfe\x00\xd8a\0").unwrap_err().contains("damaged"));
    }
}
