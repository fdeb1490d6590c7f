//! The loops of all kernels, and the macros that give them a formula.

use super::Lanes;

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

/// `update_each!(outputs, shared, |old, shared, own| new)`. `outputs` yields each output with inputs of its own.
/// Three are found at a time, and the compiler works out what they have in common only once.
macro_rules! update_each {
    ($outputs:expr, $shared:expr, |$old:pat_param, $common:pat_param, $own:pat_param| $formula:expr $(,)?) => {
        $crate::grid::lanes::run_each(
            $outputs,
            $shared,
            #[inline(always)]
            move |$old, $common, $own| $formula,
        )
    };
}

#[inline]
pub fn run_each<'a, S: Lanes, L: Lanes>(
    outputs: impl Iterator<Item = (&'a mut [f64], L)>,
    shared: S,
    new: impl Copy + Fn(f64, S::Item, L::Item) -> f64,
) {
    let mut outputs = outputs.fuse();
    while let Some((a, x)) = outputs.next() {
        match [outputs.next(), outputs.next()] {
            [Some((b, y)), Some((c, z))] => update!((a, b, c), (shared, [x, y, z]), |(a, b, c), (s, [x, y, z])| {
                (new(a, s, x), new(b, s, y), new(c, s, z))
            }),
            [Some((b, y)), _] => update!((a, b), (shared, [x, y]), |(a, b), (s, [x, y])| (new(a, s, x), new(b, s, y))),
            _ => update!(a, (shared, x), |a, (s, x)| new(a, s, x)),
        }
    }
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

pub(crate) use {any, map, map_flagged, mend, update, update_each, vectorised, with_axes};
