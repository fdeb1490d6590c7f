//! The loops of all kernels. A kernel is a formula for one cell:
//!
//! ```text
//! map!(&mut push[faces], (&density[faces], psi.sides(faces, axis)), |(rho, [low, high])| rho * (high - low));
//! ```
//!
//! The macros run it over slices, in a loop that is vectorised and compiled for several instruction
//! sets. The formula copies what it captures. Whatever it calls must be `#[inline(always)]`.

use num_traits::{Float, NumAssign};

/// A slice, or an array or tuple of such: what a formula reads.
pub trait Lanes: Copy {
    type Item;
    /// With all slices of one known length, the compiler drops the bounds checks.
    fn cut(self, length: usize) -> Self;
    fn at(&self, i: usize) -> Self::Item;
}

impl<T: Copy> Lanes for &[T] {
    type Item = T;

    #[inline(always)]
    fn cut(self, length: usize) -> Self {
        &self[..length]
    }

    #[inline(always)]
    fn at(&self, i: usize) -> T {
        self[i]
    }
}

macro_rules! groups {
    ($(($($name:ident $k:tt)*))*) => {$(
        impl<$($name: Lanes),*> Lanes for ($($name,)*) {
            type Item = ($($name::Item,)*);

            #[inline(always)]
            fn cut(self, length: usize) -> Self {
                ($(self.$k.cut(length),)*)
            }

            #[inline(always)]
            fn at(&self, i: usize) -> Self::Item {
                ($(self.$k.at(i),)*)
            }
        }

        impl<L: Lanes> Lanes for [L; [$($k),*].len()] {
            type Item = [L::Item; [$($k),*].len()];

            #[inline(always)]
            fn cut(self, length: usize) -> Self {
                [$(self[$k].cut(length)),*]
            }

            #[inline(always)]
            fn at(&self, i: usize) -> Self::Item {
                [$(self[$k].at(i)),*]
            }
        }
    )*};
}
groups!((A 0) (A 0 B 1) (A 0 B 1 C 2) (A 0 B 1 C 2 D 3) (A 0 B 1 C 2 D 3 E 4) (A 0 B 1 C 2 D 3 E 4 F 5));

/// Compiles a function for AVX-512 and AVX2 too, and picks one when it is called.
macro_rules! vectorised {
    ($($function:item)*) => {$(
        #[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
        $function
    )*};
}

// Each output is an argument of its own, which tells the compiler that it overlaps no input.
vectorised! {
    pub fn run_1<A: Copy, L: Lanes>(a: &mut [A], inputs: L, formula: impl Fn(A, L::Item) -> A) {
        let inputs = inputs.cut(a.len());
        for i in 0..a.len() {
            a[i] = formula(a[i], inputs.at(i));
        }
    }

    pub fn run_2<A: Copy, B: Copy, L: Lanes>(a: &mut [A], b: &mut [B], inputs: L, formula: impl Fn((A, B), L::Item) -> (A, B)) {
        let (b, inputs) = (&mut b[..a.len()], inputs.cut(a.len()));
        for i in 0..a.len() {
            (a[i], b[i]) = formula((a[i], b[i]), inputs.at(i));
        }
    }

    pub fn run_3<A: Copy, B: Copy, C: Copy, L: Lanes>(
        a: &mut [A],
        b: &mut [B],
        c: &mut [C],
        inputs: L,
        formula: impl Fn((A, B, C), L::Item) -> (A, B, C),
    ) {
        let (b, c, inputs) = (&mut b[..a.len()], &mut c[..a.len()], inputs.cut(a.len()));
        for i in 0..a.len() {
            (a[i], b[i], c[i]) = formula((a[i], b[i], c[i]), inputs.at(i));
        }
    }

    pub fn run_flagged<L: Lanes>(a: &mut [f64], inputs: L, formula: impl Fn(L::Item) -> (f64, bool)) -> bool {
        let (inputs, mut found) = (inputs.cut(a.len()), 0u64);
        for i in 0..a.len() {
            let (value, flag) = formula(inputs.at(i));
            (a[i], found) = (if flag { f64::NAN } else { value }, found | u64::from(flag));
        }
        found != 0
    }

    pub fn run_mending<L: Lanes>(a: &mut [f64], inputs: L, formula: impl Fn(L::Item) -> f64) {
        let mut start = 0;
        while start < a.len() {
            let broken = a[start..].chunks(16).take_while(|run| run.iter().fold(false, |found, value| found | value.is_nan())).count();
            let end = a.len().min(start + 16 * broken);
            let (a, inputs) = (&mut a[..end], inputs.cut(end));
            for i in start..end {
                let value = formula(inputs.at(i));
                a[i] = if a[i].is_nan() { value } else { a[i] };
            }
            start = end + 16;
        }
    }

    pub fn run_any<L: Lanes>(length: usize, inputs: L, test: impl Fn(L::Item) -> bool) -> bool {
        let (inputs, mut found) = (inputs.cut(length), 0u64);
        for i in 0..length {
            found |= u64::from(test(inputs.at(i)));
        }
        found != 0
    }
}

/// `update!(outputs, inputs, |old, values| new)`, for one output or a tuple of two or three.
macro_rules! update {
    (($a:expr, $b:expr, $c:expr), $inputs:expr, |$old:pat_param, $values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_3(
            $a,
            $b,
            $c,
            $inputs,
            #[inline(always)]
            move |$old, $values| $formula,
        )
    };
    (($a:expr, $b:expr), $inputs:expr, |$old:pat_param, $values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_2(
            $a,
            $b,
            $inputs,
            #[inline(always)]
            move |$old, $values| $formula,
        )
    };
    ($a:expr, $inputs:expr, |$old:pat_param, $values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_1(
            $a,
            $inputs,
            #[inline(always)]
            move |$old, $values| $formula,
        )
    };
}

/// `map!(outputs, inputs, |values| new)`.
macro_rules! map {
    (($($output:expr),*), $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::update!(($($output),*), $inputs, |_, $values| $formula)
    };
    ($output:expr, $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::update!($output, $inputs, |_, $values| $formula)
    };
}

/// `map_flagged!(output, inputs, |values| (new, flag))` leaves NaN where the flag is set, and tells whether any was.
macro_rules! map_flagged {
    ($output:expr, $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_flagged(
            $output,
            $inputs,
            #[inline(always)]
            move |$values| $formula,
        )
    };
}

/// `mend!(output, inputs, |values| new)` replaces each NaN, and skips the runs of cells that have none.
macro_rules! mend {
    ($output:expr, $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_mending(
            $output,
            $inputs,
            #[inline(always)]
            move |$values| $formula,
        )
    };
}

/// `any!(length, inputs, |values| test)`.
macro_rules! any {
    ($length:expr, $inputs:expr, |$values:pat_param| $test:expr $(,)?) => {
        $crate::grid::lanes::run_any(
            $length,
            $inputs,
            #[inline(always)]
            move |$values| $test,
        )
    };
}

/// `with_axes!(layout, |axes| ...)` gives the axes that are not flat as an array, for a kernel that takes them all at once.
macro_rules! with_axes {
    ($layout:expr, |$axes:ident| $body:expr) => {
        match $layout.axes[..] {
            [a] => {
                let $axes = [a];
                $body
            }
            [a, b] => {
                let $axes = [a, b];
                $body
            }
            _ => {
                let $axes = [0, 1, 2];
                $body
            }
        }
    };
}

pub(crate) use {any, map, map_flagged, mend, update, vectorised, with_axes};

/// `f32` or `f64`.
pub trait Real: NumAssign + Float + Default + From<f32> + Into<f64> + 'static {
    fn round_from(value: f64) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }
}

#[inline(always)]
pub fn real<T: Real>(value: f32) -> T {
    value.into()
}

/// One instruction, where `f64::max` takes three. It gives `b` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// `value`, kept between 0 and 1.
#[inline(always)]
pub fn fraction(value: f64) -> f64 {
    smaller(larger(value, 0.0), 1.0)
}

#[inline(always)]
pub fn mean([low, high]: [f64; 2]) -> f64 {
    0.5 * (low + high)
}

#[inline(always)]
pub fn jump([low, high]: [f64; 2]) -> f64 {
    high - low
}

/// The larger magnitude.
#[inline(always)]
pub fn largest([low, high]: [f64; 2]) -> f64 {
    larger(low.abs(), high.abs())
}
