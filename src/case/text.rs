//! From the bytes of a case file, as any editor saves them, to plain TOML.

use crate::data::text::decode;
use crate::error::{Error, Result, refuse};
use std::io::Read;
use std::path::Path;

pub const MOST_BYTES: u64 = 1 << 20;

pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::Input(format!("cannot read the case file {}: {error}", path.display())))?;
    if bytes.starts_with(b"\x89HDF") {
        refuse!("{} is an HDF5 file, not a case file; to start from it, name it as initial.file", path.display());
    }
    if bytes.len() as u64 > MOST_BYTES {
        refuse!("{} is larger than 1 MiB, the limit for a case file", path.display());
    }
    Ok(decode(&bytes))
}

/// Drops comments and undoes a word processor's work outside strings. Lines keep their numbers.
/// The error is the number of a line with undecodable bytes outside a comment.
pub fn clean(text: &str) -> Result<String, usize> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut cleaned, mut characters) = (String::new(), text.chars().peekable());
    // The quote that opened the present string, as it was typed.
    let mut opened = None;
    while let Some(c) = characters.next() {
        let straight = |c| match c {
            '“' | '”' | '„' => '"',
            '‘' | '’' => '\'',
            c => c,
        };
        match (opened, c) {
            (_, '\u{fffd}') => return Err(1 + cleaned.matches('\n').count()),
            (Some('"'), '\\') => cleaned.extend(std::iter::once(c).chain(characters.next())),
            (Some(quote), _) if c == quote || (quote != straight(quote) && straight(c) == straight(quote)) => {
                opened = None;
                cleaned.push(straight(c));
            }
            (Some(_), _) => cleaned.push(c),
            (None, _) if matches!(straight(c), '"' | '\'') => {
                opened = Some(c);
                cleaned.push(straight(c));
            }
            (None, '#') => while characters.next_if(|&c| c != '\n').is_some() {},
            (None, '−' | '–' | '‐' | '‑') => cleaned.push('-'),
            (None, '\u{feff}' | '\u{200b}' | '\u{1a}') => {}
            (None, _) => cleaned.push(if c.is_whitespace() && c != '\n' { ' ' } else { c }),
        }
    }
    Ok(cleaned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_are_left_alone_and_the_rest_is_made_plain() {
        let typed = "\u{feff}a\u{a0}= −1 # it's caf\u{fffd}\r\nb = “x – y”\rc = \"#– \\\" ”\"\n";
        assert_eq!(clean(typed).unwrap(), "a = -1 \nb = \"x – y\"\nc = \"#– \\\" ”\"\n");
        assert_eq!(clean("a = 1\nb = \"caf\u{fffd}\""), Err(2));
    }
}
