//! What the netCDF and CF conventions say of a variable's stored values, and of a coordinate.

/// The names by which x, y, z and t are known.
pub const ALIASES: [&[&str]; 4] = [
    &["x", "lon", "longitude", "easting"],
    &["y", "lat", "latitude", "northing"],
    &["z", "height", "altitude", "depth"],
    &["t", "time"],
];
/// What netCDF leaves in a floating-point cell that was never written.
const FLOAT_FILL: f64 = 9.969_209_968_386_869e36;

/// The type of a stored number, with its bits.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed(i32),
    Unsigned(i32),
    Float(i32),
}

impl Kind {
    /// Bytes have none: all their values are likely to be meant.
    fn default_fill(self) -> Option<f64> {
        match self {
            Self::Signed(8) | Self::Unsigned(8) => None,
            Self::Signed(bits) => Some(1.0 - 2f64.powi(bits - 1)),
            Self::Unsigned(bits) => Some(2f64.powi(bits) - 1.0),
            Self::Float(_) => Some(FLOAT_FILL),
        }
    }
}

#[derive(Clone)]
pub struct Encoding {
    missing: Vec<f64>,
    /// What a negative value lacks, if `_Unsigned` says that there are none.
    wrap: f64,
    valid: [f64; 2],
    /// The scale and the offset.
    packing: Option<[f64; 2]>,
}

impl Encoding {
    /// `all` gives the numbers of an attribute, and `unsigned` is that of `_Unsigned`.
    pub fn new(kind: Kind, unsigned: Option<String>, all: impl Fn(&str) -> Vec<f64>) -> Self {
        let wrap = match kind {
            Kind::Signed(bits) if unsigned.is_some_and(|text| text.eq_ignore_ascii_case("true")) => 2f64.powi(bits),
            _ => 0.0,
        };
        let (one, range) = (|name: &str| all(name).first().copied(), all("valid_range"));
        let (scale, offset) = (one("scale_factor"), one("add_offset"));
        let fill = one("_FillValue").or(kind.default_fill().filter(|_| wrap == 0.0));
        let marks = all("missing_value").into_iter().chain(fill).chain([FLOAT_FILL]);
        let valid = [one("valid_min").or(range.first().copied()), one("valid_max").or(range.last().copied())];
        let stored =
            |value: f64| if kind == Kind::Float(32) { f64::from(value as f32) } else { unwrapped(value, wrap) };
        Self {
            missing: marks.flat_map(|mark| [stored(mark), f64::from(mark as f32)]).collect(),
            wrap,
            valid: [valid[0].map_or(f64::NEG_INFINITY, stored), valid[1].map_or(f64::INFINITY, stored)],
            packing: scale.or(offset).map(|_| [scale.unwrap_or(1.0), offset.unwrap_or(0.0)]),
        }
    }

    /// The true value, or NaN.
    pub fn decode(&self, value: f64) -> f64 {
        let value = unwrapped(value, self.wrap);
        match self.missing.contains(&value) || value < self.valid[0] || value > self.valid[1] {
            true => f64::NAN,
            false => self.packing.map_or(value, |[scale, offset]| scale * value + offset),
        }
    }
}

fn unwrapped(value: f64, wrap: f64) -> f64 {
    if value < 0.0 { value + wrap } else { value }
}

/// The seconds in a unit of time such as "hours since 2020-01-01", or none if these `units` are not of time.
pub fn seconds_in(units: &str) -> Result<Option<f64>, String> {
    let lower = units.to_lowercase();
    Ok(Some(match lower.split_whitespace().next().unwrap_or("") {
        "ns" | "nanosecond" | "nanoseconds" => 1e-9,
        "us" | "microsecond" | "microseconds" => 1e-6,
        "ms" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => 86400.0,
        "week" | "weeks" => 604_800.0,
        word if lower.contains(" since ") || word.starts_with("month") || word.starts_with("year") => {
            return Err(format!(
                "has the units {units:?}, which are no fixed number of seconds; convert them to seconds or days"
            ));
        }
        _ => return Ok(None),
    }))
}

/// The axis, from x to t, of a coordinate with this `name` and these attributes.
pub fn axis_of(name: &str, text: impl Fn(&str) -> Option<String>) -> Option<usize> {
    let lower = |attribute: &str| text(attribute).unwrap_or_default().trim().to_lowercase();
    let named = |name: &str| ALIASES.iter().position(|aliases| aliases.contains(&name));
    let (units, standard) = (lower("units"), lower("standard_name"));
    let implied =
        [units == "degrees_east", units == "degrees_north", !lower("positive").is_empty(), units.contains(" since ")];
    named(&lower("axis"))
        .or(implied.iter().position(|&is| is))
        .or(named(standard.trim_start_matches("projection_").trim_end_matches("_coordinate")))
        .or(named(&name.to_lowercase()))
}
