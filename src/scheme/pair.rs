//! The stencil that all kernels share: the values on the two sides of a row of faces or cells.

/// Two rows cut to `n`, which lets the compiler drop the bounds checks.
#[derive(Clone, Copy)]
pub struct Pair<'a>(&'a [f64], &'a [f64]);

impl<'a> Pair<'a> {
    #[inline(always)]
    pub fn new([low, high]: [&'a [f64]; 2], n: usize) -> Self {
        Self(&low[..n], &high[..n])
    }

    #[inline(always)]
    pub fn low(self, i: usize) -> f64 {
        self.0[i]
    }

    #[inline(always)]
    pub fn high(self, i: usize) -> f64 {
        self.1[i]
    }

    #[inline(always)]
    pub fn jump(self, i: usize) -> f64 {
        self.1[i] - self.0[i]
    }

    #[inline(always)]
    pub fn mean(self, i: usize) -> f64 {
        0.5 * (self.0[i] + self.1[i])
    }

    #[inline(always)]
    pub fn largest(self, i: usize) -> f64 {
        larger(self.0[i].abs(), self.1[i].abs())
    }
}

/// One instruction, where `f64::max` takes three.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
