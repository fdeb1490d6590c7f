//! The centres along an axis of unequal cells.

use std::sync::Mutex;

/// The mapping is found on at least this many intervals,
const LEAST_INTERVALS: usize = 4096;
/// which are made equal in the index this many times.
const ROUNDS: usize = 12;

#[derive(Debug, PartialEq)]
pub struct Stretch {
    pub(super) centres: Vec<f64>,
    /// Of the thinnest cell and of the widest.
    pub(super) widths: [f64; 2],
}

impl Stretch {
    /// Each table is kept once, for good, so that a grid stays a plain value.
    pub(super) fn shared(self) -> &'static Self {
        static KEPT: Mutex<Vec<&Stretch>> = Mutex::new(Vec::new());
        let mut kept = KEPT.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        kept.iter().copied().find(|known| **known == self).unwrap_or_else(|| {
            kept.push(Box::leak(Box::new(self)));
            kept[kept.len() - 1]
        })
    }
}

/// The centres of `cells` cells whose widths follow `spacing`: they are evenly spaced in the integral of its inverse.
/// The error is a place where it is not positive.
pub fn centres_for([low, high]: [f64; 2], cells: usize, spacing: impl Fn(&[f64]) -> Vec<f64>) -> Result<Vec<f64>, f64> {
    let half = LEAST_INTERVALS.div_ceil(2 * cells);
    let count = 2 * half * cells;
    let mut nodes: Vec<f64> = (0..count).map(|k| low + (high - low) * k as f64 / count as f64).chain([high]).collect();
    for _ in 0..ROUNDS {
        let places: Vec<f64> = (0..=2 * count).map(|k| nodes[k / 2].midpoint(nodes[k.div_ceil(2)])).collect();
        let widths = spacing(&places);
        if let Some(k) = widths.iter().position(|width| !(width.is_normal() && *width > 0.0)) {
            return Err(places[k]);
        }
        // Simpson's rule.
        let part = |k: usize| {
            let [a, b, c] = [0, 1, 2].map(|j| widths[0] / widths[2 * k + j]);
            (nodes[k + 1] - nodes[k]) * (a + 4.0 * b + c)
        };
        let mut sums = vec![0.0];
        (0..count).for_each(|k| sums.push(sums[k] + part(k)));
        let node = |k: usize| {
            let wanted = sums[count] * k as f64 / count as f64;
            let j = sums.partition_point(|&sum| sum <= wanted).clamp(1, count) - 1;
            nodes[j] + (nodes[j + 1] - nodes[j]) * (wanted - sums[j]) / (sums[j + 1] - sums[j])
        };
        nodes = (0..count).map(node).chain([high]).collect();
    }
    Ok(nodes.into_iter().skip(half).step_by(2 * half).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_spacing_in_proportion_to_the_coordinate_gives_a_geometric_series() {
        let centres = super::centres_for([1.0, 1e4], 10, <[f64]>::to_vec).unwrap();
        assert_eq!(centres.len(), 10);
        assert!(centres.iter().enumerate().all(|(k, x)| (x.log10() - 0.4 * (k as f64 + 0.5)).abs() < 1e-11));
    }
}
