//! Text as editors and spreadsheets save it.

use std::io::Read;
use std::path::Path;

/// The whole of a file of at most `most` bytes.
pub fn read_bytes(path: &Path, most: u64) -> Result<Vec<u8>, String> {
    let (file, mut bytes) = (std::fs::File::open(path).map_err(|error| error.to_string())?, Vec::new());
    if file.metadata().is_ok_and(|found| found.len() <= most) {
        file.take(most + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
        if bytes.len() as u64 <= most {
            return Ok(bytes);
        }
    }
    Err(format!("it is larger than {} MiB, the limit for its kind", most >> 20))
}

/// UTF-16, with or without a byte-order mark, or else UTF-8. What is neither becomes U+FFFD.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks::<2>().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// The same, but what is neither is taken for Latin-1.
pub fn decode_any(bytes: &[u8]) -> String {
    let text = decode(bytes);
    if text.contains('\u{fffd}') && !bytes.contains(&0) {
        bytes.iter().map(|&byte| char::from(byte)).collect()
    } else {
        text
    }
}
