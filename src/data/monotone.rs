//! Fritsch and Butland's monotone cubic, which stays between its two nearest values.

/// At `x`, between the middle two of four nodes. An outer one that is missing has the value NaN.
pub fn cubic(nodes: [f64; 4], values: [f64; 4], x: f64) -> f64 {
    let widths = [0, 1, 2].map(|k| nodes[k + 1] - nodes[k]);
    let [below, own, above] = [0, 1, 2].map(|k| (values[k + 1] - values[k]) / widths[k]);
    let slopes = [slope([below, own, above], widths), slope([above, own, below], [widths[2], widths[1], widths[0]])];
    let s = (x - nodes[1]) / widths[1];
    let value = values[1] + s * widths[1] * (own + (1.0 - s) * ((1.0 - s) * (slopes[0] - own) - s * (slopes[1] - own)));
    if value.is_nan() { value } else { value.clamp(values[1].min(values[2]), values[1].max(values[2])) }
}

/// At the node between the first two of three secants. It is never over three times the second.
fn slope([outer, own, further]: [f64; 3], [outer_width, width, further_width]: [f64; 3]) -> f64 {
    if outer.is_nan() {
        let parabola = own + (own - further) * width / (width + further_width);
        return if further.is_nan() || own == 0.0 { own } else { own * (parabola / own).clamp(0.0, 3.0) };
    }
    let weights = [2.0 * width + outer_width, width + 2.0 * outer_width];
    if outer * own > 0.0 { (weights[0] + weights[1]) / (weights[0] / outer + weights[1] / own) } else { 0.0 }
}
