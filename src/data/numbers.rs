//! Numbers as people and spreadsheets write them.

/// Words for a value that is known to be missing.
const MISSING: [&str; 8] = ["nan", "na", "n/a", "#n/a", "null", "none", "-", "--"];

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// With `decimal` for the point. The other mark, a space or an apostrophe may part the thousands.
pub fn parse(cell: &str, decimal: char) -> Option<f64> {
    let plain = |c: char| match c {
        '−' | '–' => '-',
        'd' | 'D' => 'e',
        _ if c == decimal => '.',
        '.' | ',' | ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’' => '_',
        _ => c,
    };
    let text: String = cell.chars().map(plain).collect();
    let whole = text.trim_start_matches(['-', '+']).split(['.', 'e', 'E']).next()?;
    if text.contains('_') {
        let (first, rest) = whole.split_once('_')?;
        let is_grouped =
            (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.split('_').all(|group| group.len() == 3);
        if !is_grouped || text.matches('_').count() != whole.matches('_').count() {
            return None;
        }
    }
    text.replace('_', "").parse().ok().filter(|value: &f64| value.is_finite())
}

pub fn is_number(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// The decimal mark of some cells. The error is one that could have either.
pub fn decimal_mark<'a>(cells: impl Clone + Iterator<Item = &'a str>) -> Result<char, &'a str> {
    let only =
        |mark: char, other: char| cells.clone().any(|cell| parse(cell, mark).is_some() && parse(cell, other).is_none());
    match cells.clone().find(|cell| cell.contains(',') && is_number(cell)) {
        None => Ok('.'),
        Some(_) if only('.', ',') => Ok('.'),
        Some(_) if only(',', '.') => Ok(','),
        Some(cell) => Err(cell),
    }
}
