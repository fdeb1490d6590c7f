//! Output times, and the equal steps that reach them.

/// Times within this share of the interval are one.
const SAME_TIME: f64 = 1e-9;
/// A count of steps may pass a whole number by rounding: by this share of itself, and by this much.
const SLACK: [f64; 2] = [1e-11, 1e-7];

/// The first multiple of `interval` after `time`, or `end` if that comes first or nearly so.
pub fn next_stop(time: f64, end: f64, interval: Option<f64>) -> f64 {
    let Some(interval) = interval else { return end };
    let passed = (time / interval + SAME_TIME).floor();
    let next = decimal((passed + 1.0) * interval);
    if next < end - SAME_TIME * interval { next } else { end }
}

/// 0.3 for 3 * 0.1, so that a run extended from `end = 0.3` has the output times of one that was not.
fn decimal(value: f64) -> f64 {
    let scale = (0..=22).map(|digits| 10f64.powi(digits)).find(|scale| value * scale >= 1e11).unwrap_or(1e22);
    let rounded = (value * scale).round() / scale;
    if (rounded - value).abs() <= 2.0 * f64::EPSILON * value { rounded } else { value }
}

/// The longest step within `limit` that divides `left` evenly. One short step at the end would
/// make the pressure spike.
pub fn equal_step(left: f64, limit: f64) -> f64 {
    left / (left / limit * (1.0 - SLACK[0]) - SLACK[1]).ceil().max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stops_are_the_times_that_people_type() {
        let stops: Vec<f64> =
            std::iter::successors(Some(0.0), |&time| (time < 0.75).then(|| next_stop(time, 0.75, Some(0.1)))).collect();
        assert_eq!(stops, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]);
        assert_eq!(next_stop(0.7, 1.0, Some(1.0 / 3.0)), 1.0);
        assert_eq!(next_stop(0.0, 9.0, Some(std::f64::consts::PI)), std::f64::consts::PI);
    }

    #[test]
    fn steps_divide_the_time_left() {
        assert_eq!([0.3, 0.25, f64::INFINITY].map(|limit| equal_step(1.0, limit)), [0.25, 0.25, 1.0]);
    }
}
