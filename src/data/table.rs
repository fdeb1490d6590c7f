//! Two columns of a table, from CSV or text as people save it.

use super::numbers::{decimal_mark, is_missing, is_number, parse};
use super::text::decode_any;
use crate::error::short;
use crate::spelling::suggestion;

pub const MOST_BYTES: u64 = 64 << 20;
/// Of several that fit, the first is taken. A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b"\t;| ,";
const COMMENTS: [char; 4] = ['#', '%', '!', '/'];
/// The separator is found from this many lines.
const SAMPLED: usize = 2000;

#[derive(Clone, Debug)]
pub enum Column {
    Named(String),
    /// From 1.
    Numbered(usize),
}

/// What a case says of a table.
#[derive(Clone, Debug)]
pub struct Layout {
    /// That of the argument, and of the value.
    pub columns: Option<[Column; 2]>,
    pub decimal: Option<char>,
    /// Numbers that stand for a missing value.
    pub missing: Vec<f64>,
}

pub struct Table {
    /// That of the argument.
    pub name: String,
    pub rows: Vec<[f64; 2]>,
    pub warnings: Vec<String>,
}

/// A line that may hold values.
struct Row {
    line: usize,
    cells: [String; 2],
    width: usize,
}

fn split(line: &str, separator: u8) -> Vec<String> {
    let plain = |cell: &str| cell.trim().trim_start_matches(['\'', '=']).trim_matches('"').trim().to_string();
    let line = if separator == b' ' { line.trim().replace('\t', " ") } else { line.into() };
    let mut cells: Vec<_> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new();
        let mut reader =
            reader.delimiter(separator).has_headers(false).buffer_capacity(line.len()).from_reader(line.as_bytes());
        reader.records().flatten().next().iter().flatten().map(plain).collect()
    } else {
        line.split(char::from(separator)).map(plain).collect()
    };
    cells.retain(|cell| separator != b' ' || !cell.is_empty());
    cells
}

fn without_comment(line: &str) -> &str {
    if line.trim_start().trim_start_matches('"').starts_with(COMMENTS) {
        ""
    } else {
        line.split(" #").next().unwrap_or(line)
    }
}

/// The one that leaves the most lines with two numbers, and then the most with nothing else.
fn separator(lines: &[&str]) -> Option<u8> {
    let score = |separator: u8| {
        let rows = lines
            .iter()
            .step_by(lines.len().div_ceil(SAMPLED).max(1))
            .map(|line| split(without_comment(line), separator));
        let is_clean = |cell: &String| is_number(cell) && !cell.ends_with(',');
        let rows = rows.filter(|cells| cells.iter().filter(|cell| is_clean(cell)).count() > 1);
        rows.fold((0, 0), |(some, all), cells| (some + 1, all + usize::from(cells.iter().all(is_clean))))
    };
    SEPARATORS.into_iter().rev().max_by_key(|&separator| score(separator)).filter(|&separator| score(separator).0 > 0)
}

/// Without case, and with `_` for a blank.
fn folded(name: &str) -> String {
    name.to_lowercase().split_whitespace().collect::<Vec<_>>().join("_")
}

/// The names in a line that may be a header. In text, a unit in brackets is no column.
fn names(line: &str, separator: u8) -> Vec<String> {
    let line = line.trim_start_matches(' ').trim_start_matches(COMMENTS);
    let mut names = split(line, if line.as_bytes().contains(&separator) { separator } else { b' ' });
    names.retain(|name| separator != b' ' || !name.starts_with(['(', '[']));
    names
}

/// Those that match best: as written, or folded, or without a unit.
fn matches(names: &[String], wanted: &str) -> Vec<usize> {
    let forms: [fn(&str) -> String; 3] =
        [str::to_string, folded, |name| folded(name.split(['(', '[', '/']).next().unwrap_or(name))];
    let found =
        |k: usize| (0..names.len()).filter(|&j| forms[k](&names[j]) == forms[k.min(1)](wanted)).collect::<Vec<_>>();
    (0..3).map(found).find(|found| !found.is_empty()).unwrap_or_default()
}

/// The places of the two columns, and the number of the line on which their names stand; or zero.
fn find_columns(lines: &[&str], separator: u8, columns: &[Column; 2]) -> Result<([usize; 2], usize), String> {
    let places = |names: &[String]| {
        columns.each_ref().map(|column| match column {
            Column::Named(name) => matches(names, name),
            Column::Numbered(number) => vec![number - 1],
        })
    };
    if let [[a], [b]] = places(&[]).each_ref().map(Vec::as_slice) {
        return Ok(([*a, *b], 0));
    }
    let is_data =
        |line: &str| split(without_comment(line), separator).iter().filter(|cell| is_number(cell)).count() > 1;
    let headers =
        (1..).zip(lines).take(SAMPLED).filter(|(_, line)| !is_data(line)).map(|(k, line)| (k, names(line, separator)));
    let mut found = headers
        .clone()
        .map(|(k, names)| (k, places(&names)))
        .filter(|(_, found)| found.iter().all(|places| !places.is_empty()));
    let Some(first) = found.next() else {
        let first = lines.iter().position(|line| is_data(line)).unwrap_or(lines.len());
        let seen: Vec<_> = headers
            .filter(|(k, _)| (first.saturating_sub(2)..=first).contains(k))
            .flat_map(|(_, names)| names)
            .filter(|name| !name.is_empty())
            .take(40)
            .collect();
        let lacking = columns.iter().find_map(|it| match it {
            Column::Named(name) if matches(&seen, name).is_empty() => Some(name),
            _ => None,
        });
        let (name, hint) =
            lacking.map_or(("", String::new()), |name| (name, suggestion(name, seen.iter().map(String::as_str))));
        return Err(format!(
            "it has no column `{name}`; above its numbers stand {seen:?}. Columns can be given by number too, as in columns = [1, 2]{hint}"
        ));
    };
    // A title may mention the names too, so the last header before any numbers counts.
    let end = (first.0..lines.len()).find(|&k| is_data(lines[k])).unwrap_or(lines.len());
    let (line, found) = found.take_while(|(k, _)| *k <= end).last().unwrap_or(first);
    match found.each_ref().map(Vec::as_slice) {
        [[a], [b]] => Ok(([*a, *b], line)),
        _ => Err(format!(
            "line {line}: several columns have one of these names; give them by number, as in columns = [1, 2]"
        )),
    }
}

/// From the first row that has an argument to the last.
fn find_rows(lines: &[&str], separator: u8, places: [usize; 2], header: usize) -> Vec<Row> {
    let is_header = |text: &str| header > 0 && text == lines[header - 1];
    let row = |(line, text): (usize, &&str)| {
        let cells = split(without_comment(text), separator);
        let width = cells.iter().rposition(|cell| !cell.is_empty())? + 1;
        Some(Row { line, cells: places.map(|k| cells.get(k).cloned().unwrap_or_default()), width })
    };
    let rows = (1..).zip(lines).skip(header).filter(|(_, text)| !is_header(text)).filter_map(row);
    let has_digit = |cell: &String| cell.contains(char::is_numeric);
    let is_first = |row: &Row| is_number(&row.cells[0]) || (has_digit(&row.cells[0]) && is_number(&row.cells[1]));
    let mut rows: Vec<_> = rows.skip_while(|row| !is_first(row)).collect();
    rows.truncate(
        rows.iter()
            .rposition(|row| is_first(row) || row.cells[0].starts_with(char::is_numeric))
            .map_or(0, |last| last + 1),
    );
    rows
}

pub fn read(bytes: &[u8], layout: &Layout) -> Result<Table, String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") || bytes.starts_with(b"\x1f\x8b") {
        return Err("it is a workbook or an archive; save it as CSV".into());
    }
    let text = decode_any(bytes).replace("\r\n", "\n").replace(['\u{feff}', '\u{200b}', '\u{1a}'], "");
    let lines: Vec<&str> = text.split(['\n', '\r']).collect();
    let separator = separator(&lines).ok_or("it needs at least two rows with two numbers each")?;
    let columns = layout.columns.clone().unwrap_or([1, 2].map(Column::Numbered));
    let (places, header) = find_columns(&lines, separator, &columns)?;
    let rows = find_rows(&lines, separator, places, header);
    let named = header.checked_sub(1).map(|k| names(lines[k], separator).len());
    check_widths(&rows, separator, named.or(layout.columns.is_none().then_some(2)))?;
    let (values, warnings) = to_numbers(&rows, layout)?;
    let name = if let Column::Named(name) = &columns[0] { name.clone() } else { format!("column {}", places[0] + 1) };
    Ok(Table { name, rows: in_order(values)?, warnings })
}

/// A row that is wider than its `header`, or in text narrower than the others, has its cells in the wrong columns.
fn check_widths(rows: &[Row], separator: u8, header: Option<usize>) -> Result<(), String> {
    let widest = rows.iter().map(|row| row.width).max().unwrap_or(0);
    let wanted = header.unwrap_or(widest);
    match rows.iter().find(|row| row.width > wanted || (separator == b' ' && row.width > 1 && row.width < wanted)) {
        Some(Row { line, width, .. }) if *width > wanted => Err(format!(
            "line {line} has {width} cells, not {wanted}. Say which two are meant by their numbers, as in columns = [1, 3]; \
             or if a comma both parts the cells and stands for the point, save it with semicolons"
        )),
        Some(Row { line, width, .. }) => Err(format!(
            "line {line} has {width} cells, not {wanted}, and blanks do not tell which is empty. Write nan there, or give the columns by number"
        )),
        None => Ok(()),
    }
}

/// Each row's line and values, and warnings.
type Numbers = (Vec<(usize, [f64; 2])>, Vec<String>);

fn to_numbers(rows: &[Row], layout: &Layout) -> Result<Numbers, String> {
    let mark =
        layout.decimal.map_or_else(|| decimal_mark(rows.iter().flat_map(|row| &row.cells).map(String::as_str)), Ok);
    let mark = mark.map_err(|cell| {
        format!("{cell:?} may have a decimal comma or thousands; say which, with decimal = \",\" or \".\"")
    })?;
    let (mut values, mut gaps) = (Vec::new(), Vec::new());
    for Row { line, cells, .. } in rows {
        let number = |cell: &String| match parse(cell, mark) {
            Some(value) => Ok(if layout.missing.contains(&value) { f64::NAN } else { value }),
            None if is_missing(cell) => Ok(f64::NAN),
            None => Err(format!(
                "line {line}: {cell:?} is not a number. A unit goes in the header, and a date must become seconds"
            )),
        };
        match cells.iter().any(String::is_empty) || number(&cells[0])?.is_nan() {
            true => gaps.push(line),
            false => values.push((*line, [number(&cells[0])?, number(&cells[1])?])),
        }
    }
    let warning =
        gaps.first().map(|line| format!("{} row(s) with an empty cell are left out, from line {line} on", gaps.len()));
    Ok((values, warning.into_iter().collect()))
}

fn in_order(mut rows: Vec<(usize, [f64; 2])>) -> Result<Vec<[f64; 2]>, String> {
    rows.sort_by(|a, b| (a.1[0] + 0.0).total_cmp(&(b.1[0] + 0.0)));
    rows.dedup_by(|a, b| a.1 == b.1);
    match rows.windows(2).find(|pair| pair[0].1[0] == pair[1].1[0]) {
        Some(pair) => Err(format!(
            "lines {} and {} give two values at {}; for a jump, set them a little apart",
            pair[0].0,
            pair[1].0,
            short(pair[0].1[0])
        )),
        None if rows.len() < 2 => Err("it needs at least two rows with a number in both columns".into()),
        None => Ok(rows.into_iter().map(|(_, row)| row).collect()),
    }
}
