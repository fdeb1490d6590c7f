//! The loops of all kernels, and the macros that give them a formula.
//!
//! Each macro defines a function `kernel` where it is used, so a profile shows the name of the caller:
//! `scheme::implicit::residual::set_rows::kernel`.

use super::inputs::Lanes;

/// Compiles a function for AVX-512 and AVX2 too, and picks one when it is called.
macro_rules! vectorised {
    ($($function:item)*) => {$(
        #[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
        $function
    )*};
}

/// `update!(outputs, inputs, |old, values| new)`, for one output or a tuple of two or three.
macro_rules! update {
    // Each output is an argument of its own, which tells the compiler that it overlaps no input.
    (@ $(($name:ident: $type:ident = $output:expr))+; $inputs:expr, |$old:pat_param, $values:pat_param| $formula:expr $(,)?) => {{
        $crate::grid::lanes::vectorised! {
            #[allow(unused_parens)]
            fn kernel<$($type: Copy,)+ L: $crate::grid::lanes::Lanes>(
                $($name: &mut [$type],)+
                inputs: L,
                formula: impl Fn(($($type),+), L::Item) -> ($($type),+),
            ) {
                let length = [$($name.len()),+][0];
                let ($($name,)+ inputs) = ($(&mut $name[..length],)+ inputs.cut(length));
                for i in 0..length {
                    ($($name[i]),+) = formula(($($name[i]),+), inputs.at(i));
                }
            }
        }
        kernel($($output,)+ $inputs, #[inline(always)] move |$old, $values| $formula)
    }};
    (($a:expr, $b:expr, $c:expr), $($rest:tt)*) => {
        $crate::grid::lanes::update!(@ (a: A = $a) (b: B = $b) (c: C = $c); $($rest)*)
    };
    (($a:expr, $b:expr), $($rest:tt)*) => {
        $crate::grid::lanes::update!(@ (a: A = $a) (b: B = $b); $($rest)*)
    };
    ($a:expr, $($rest:tt)*) => {
        $crate::grid::lanes::update!(@ (a: A = $a); $($rest)*)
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

/// `update_each!(outputs, common, |old, common, own| new)`. `outputs` yields each output with inputs of its own.
/// Three are found at a time, and the compiler works out what they have in common only once.
macro_rules! update_each {
    ($outputs:expr, $inputs:expr, |$old:pat_param, $common:pat_param, $own:pat_param| $formula:expr $(,)?) => {{
        #[inline]
        fn each<'a, S: $crate::grid::lanes::Lanes, L: $crate::grid::lanes::Lanes>(
            mut outputs: std::iter::Fuse<impl Iterator<Item = (&'a mut [f64], L)>>,
            common: S,
            new: impl Copy + Fn(f64, S::Item, L::Item) -> f64,
        ) {
            use $crate::grid::lanes::update as run;
            while let Some((a, x)) = outputs.next() {
                match [outputs.next(), outputs.next()] {
                    [Some((b, y)), Some((c, z))] => run!((a, b, c), (common, [x, y, z]), |old, (s, own)| {
                        (new(old.0, s, own[0]), new(old.1, s, own[1]), new(old.2, s, own[2]))
                    }),
                    [Some((b, y)), _] => {
                        run!((a, b), (common, [x, y]), |old, (s, own)| (new(old.0, s, own[0]), new(old.1, s, own[1])))
                    }
                    _ => run!(a, (common, x), |old, (s, own)| new(old, s, own)),
                }
            }
        }
        each(
            $outputs.fuse(),
            $inputs,
            #[inline(always)]
            move |$old, $common, $own| $formula,
        )
    }};
}

/// `map_flagged!(output, inputs, |values| (new, flag))` leaves NaN where the flag is set, and tells whether any was.
macro_rules! map_flagged {
    ($output:expr, $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {{
        $crate::grid::lanes::vectorised! {
            fn kernel<L: $crate::grid::lanes::Lanes>(a: &mut [f64], inputs: L, formula: impl Fn(L::Item) -> (f64, bool)) -> bool {
                let (inputs, mut found) = (inputs.cut(a.len()), 0u64);
                for i in 0..a.len() {
                    let (value, flag) = formula(inputs.at(i));
                    (a[i], found) = (if flag { f64::NAN } else { value }, found | u64::from(flag));
                }
                found != 0
            }
        }
        kernel(
            $output,
            $inputs,
            #[inline(always)]
            move |$values| $formula,
        )
    }};
}

/// `mend!(output, inputs, |values| new)` replaces each NaN, and skips the runs of cells that have none.
macro_rules! mend {
    ($output:expr, $inputs:expr, |$values:pat_param| $formula:expr $(,)?) => {{
        $crate::grid::lanes::vectorised! {
            fn kernel<L: $crate::grid::lanes::Lanes>(a: &mut [f64], inputs: L, formula: impl Fn(L::Item) -> f64) {
                $crate::grid::lanes::replace_nans(a, inputs, formula)
            }
        }
        kernel(
            $output,
            $inputs,
            #[inline(always)]
            move |$values| $formula,
        )
    }};
}

#[inline(always)]
pub fn replace_nans<L: Lanes>(values: &mut [f64], inputs: L, formula: impl Fn(L::Item) -> f64) {
    const RUN: usize = 16;
    let has_nan = |run: &&[f64]| run.iter().fold(false, |found, value| found | value.is_nan());
    let mut start = 0;
    while start < values.len() {
        let end = values.len().min(start + RUN * values[start..].chunks(RUN).take_while(has_nan).count());
        let (values, inputs) = (&mut values[..end], inputs.cut(end));
        for i in start..end {
            let value = formula(inputs.at(i));
            values[i] = if values[i].is_nan() { value } else { values[i] };
        }
        start = end + RUN;
    }
}

/// `any!(length, inputs, |values| test)`.
macro_rules! any {
    ($length:expr, $inputs:expr, |$values:pat_param| $test:expr) => {{
        $crate::grid::lanes::vectorised! {
            fn kernel<L: $crate::grid::lanes::Lanes>(length: usize, inputs: L, test: impl Fn(L::Item) -> bool) -> bool {
                let (inputs, mut found) = (inputs.cut(length), 0u64);
                for i in 0..length {
                    found |= u64::from(test(inputs.at(i)));
                }
                found != 0
            }
        }
        kernel(
            $length,
            $inputs,
            #[inline(always)]
            move |$values| $test,
        )
    }};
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
