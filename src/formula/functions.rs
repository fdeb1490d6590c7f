//! The operators and functions of formulas.

pub struct Function {
    pub name: &'static str,
    pub arguments: usize,
    /// Sets each result from the arguments at the same place.
    pub apply: fn(&mut [f64], [&[f64]; 3]),
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        (self.name, self.arguments) == (other.name, other.arguments)
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

macro_rules! function {
    ($name:literal, $arguments:literal, |$values:pat_param| $result:expr) => {
        Function {
            name: $name,
            arguments: $arguments,
            apply: |results, [a, b, c]| {
                for (result, ((&a, &b), &c)) in results.iter_mut().zip(a.iter().zip(b).zip(c)) {
                    let $values = [a, b, c];
                    *result = $result;
                }
            },
        }
    };
}

/// `value`, unless an operand is NaN: no comparison or choice may hide one.
fn strict(a: f64, b: f64, value: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value.into() }
}

/// Uniform in [0, 1), by the SplitMix64 generator. NaN unless `seed` is a whole number.
fn random(seed: f64, cell: f64) -> f64 {
    let draw = |start: u64, count: u64| {
        let z = start.wrapping_add(count.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    let bits = draw(draw(0, seed as i64 as u64), cell as u64);
    if seed.fract() == 0.0 { (bits >> 11) as f64 / (1u64 << 53) as f64 } else { f64::NAN }
}

/// No formula can name it.
pub static FINITE_PART: Function = function!("finite", 1, |[a, ..]| if a.is_finite() { a } else { 0.0 });

pub static OPERATORS: [Function; 15] = [
    function!("+", 2, |[a, b, _]| a + b),
    function!("-", 2, |[a, b, _]| a - b),
    function!("-", 1, |[a, ..]| -a),
    function!("*", 2, |[a, b, _]| a * b),
    function!("/", 2, |[a, b, _]| a / b),
    function!("^", 2, |[a, b, _]| if b == 2.0 { a * a } else { strict(a, b, a.powf(b)) }),
    function!("<", 2, |[a, b, _]| strict(a, b, a < b)),
    function!("<=", 2, |[a, b, _]| strict(a, b, a <= b)),
    function!(">", 2, |[a, b, _]| strict(a, b, a > b)),
    function!(">=", 2, |[a, b, _]| strict(a, b, a >= b)),
    function!("==", 2, |[a, b, _]| strict(a, b, a == b)),
    function!("!=", 2, |[a, b, _]| strict(a, b, a != b)),
    function!("&&", 2, |[a, b, _]| if a == 0.0 { 0.0 } else { strict(a, b, b != 0.0) }),
    function!("||", 2, |[a, b, _]| if a.abs() > 0.0 { 1.0 } else { strict(a, b, b != 0.0) }),
    function!("!", 1, |[a, ..]| strict(a, a, a == 0.0)),
];

pub static FUNCTIONS: [Function; 29] = [
    function!("sin", 1, |[a, ..]| a.sin()),
    function!("cos", 1, |[a, ..]| a.cos()),
    function!("tan", 1, |[a, ..]| a.tan()),
    function!("asin", 1, |[a, ..]| a.asin()),
    function!("acos", 1, |[a, ..]| a.acos()),
    function!("atan", 1, |[a, ..]| a.atan()),
    function!("sinh", 1, |[a, ..]| a.sinh()),
    function!("cosh", 1, |[a, ..]| a.cosh()),
    function!("tanh", 1, |[a, ..]| a.tanh()),
    function!("exp", 1, |[a, ..]| a.exp()),
    function!("expm1", 1, |[a, ..]| a.exp_m1()),
    function!("log", 1, |[a, ..]| a.ln()),
    function!("ln", 1, |[a, ..]| a.ln()),
    function!("log1p", 1, |[a, ..]| a.ln_1p()),
    function!("log10", 1, |[a, ..]| a.log10()),
    function!("sqrt", 1, |[a, ..]| a.sqrt()),
    function!("abs", 1, |[a, ..]| a.abs()),
    function!("sign", 1, |[a, ..]| if a == 0.0 { 0.0 } else { a.signum() }),
    function!("floor", 1, |[a, ..]| a.floor()),
    function!("ceil", 1, |[a, ..]| a.ceil()),
    function!("round", 1, |[a, ..]| a.round()),
    function!("min", 2, |[a, b, _]| strict(a, b, a.min(b))),
    function!("max", 2, |[a, b, _]| strict(a, b, a.max(b))),
    function!("pow", 2, |[a, b, _]| strict(a, b, a.powf(b))),
    function!("hypot", 2, |[a, b, _]| a.hypot(b)),
    function!("atan2", 2, |[a, b, _]| a.atan2(b)),
    function!("mod", 2, |[a, b, _]| a.rem_euclid(b)),
    function!("random", 1, |[seed, cell, _]| random(seed, cell)),
    function!("if", 3, |[condition, a, b]| strict(condition, 0.0, if condition != 0.0 { a } else { b })),
];
