//! The triangles of an STL file, binary or text.

use super::text::{decode, read_bytes};
use std::path::Path;

pub type Corners = [[f32; 3]; 3];

const MOST_BYTES: u64 = 2 << 30;
const MOST_TRIANGLES: usize = 10_000_000;
/// The bytes of a binary file's header with its count, and of each triangle.
const HEADER: usize = 84;
const RECORD: usize = 50;

pub fn read(path: &Path) -> Result<Vec<Corners>, String> {
    let bytes = read_bytes(path, MOST_BYTES)?;
    let count = bytes.get(HEADER - 4..).and_then(<[u8]>::first_chunk).map(|count| u32::from_le_bytes(*count) as usize);
    // A binary file may start with "solid" too, so its length tells.
    let triangles =
        match count.filter(|count| (HEADER + RECORD * count..HEADER + RECORD * (count + 1)).contains(&bytes.len())) {
            Some(_) => bytes[HEADER..].as_chunks::<RECORD>().0.iter().map(from_record).collect(),
            None => from_text(&decode(&bytes))?,
        };
    match triangles.iter().position(|corners| !corners.as_flattened().iter().all(|x| x.is_finite())) {
        Some(k) => Err(format!("triangle {} has a corner that is not finite", k + 1)),
        None if triangles.is_empty() => Err("it has no triangles: it is no STL file, or one that was cut short".into()),
        None if triangles.len() > MOST_TRIANGLES => Err(format!("it has over {MOST_TRIANGLES} triangles")),
        None => Ok(triangles),
    }
}

/// The normal comes first, and is not used.
fn from_record(record: &[u8; RECORD]) -> Corners {
    [1, 2, 3].map(|corner| [0, 1, 2].map(|a| f32::from_le_bytes(record.as_chunks().0[3 * corner + a])))
}

/// It may hold several solids.
fn from_text(text: &str) -> Result<Vec<Corners>, String> {
    let mut corners = Vec::new();
    for (number, line) in (1..).zip(text.split(['\n']).flat_map(|line| line.trim_end().split('\r'))) {
        let mut words = line.split_whitespace();
        if words.next().is_some_and(|word| word.eq_ignore_ascii_case("vertex")) {
            let [Some(x), Some(y), Some(z)] = [(); 3].map(|()| words.next()?.replace(',', ".").parse().ok()) else {
                return Err(format!("line {number}: a vertex needs three numbers"));
            };
            corners.push([x, y, z]);
        }
    }
    match corners.as_chunks() {
        (triangles, []) => Ok(triangles.to_vec()),
        _ => Err("its vertices do not come in threes; was it cut short?".into()),
    }
}
