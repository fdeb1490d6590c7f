//! What a kernel reads: slices, groups of them, constants and formulas.

/// A slice, or an array or tuple of such: what a formula reads.
pub trait Lanes: Copy {
    type Item: Copy;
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

/// One value for all cells.
#[derive(Clone, Copy)]
pub struct Uniform<T>(pub T);

impl<T: Copy> Lanes for Uniform<T> {
    type Item = T;

    #[inline(always)]
    fn cut(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(&self, _: usize) -> T {
        self.0
    }
}

/// The number one, which costs a kernel nothing.
#[derive(Clone, Copy)]
pub struct One;

impl Lanes for One {
    type Item = f64;

    #[inline(always)]
    fn cut(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(&self, _: usize) -> f64 {
        1.0
    }
}

/// An optional input that is not there, and costs nothing either.
#[derive(Clone, Copy)]
pub struct Absent;

impl Lanes for Absent {
    type Item = Option<f64>;

    #[inline(always)]
    fn cut(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(&self, _: usize) -> Option<f64> {
        None
    }
}

/// A formula of other lanes, which is worked out in the kernel that reads it.
#[derive(Clone, Copy)]
pub struct Lazy<L, F>(L, F);

impl<L: Lanes, F> Lazy<L, F> {
    #[inline(always)]
    pub fn new<V>(inputs: L, formula: F) -> Self
    where
        F: Fn(L::Item) -> V,
    {
        Self(inputs, formula)
    }
}

impl<L: Lanes, V: Copy, F: Copy + Fn(L::Item) -> V> Lanes for Lazy<L, F> {
    type Item = V;

    #[inline(always)]
    fn cut(self, length: usize) -> Self {
        Self(self.0.cut(length), self.1)
    }

    #[inline(always)]
    fn at(&self, i: usize) -> V {
        self.1(self.0.at(i))
    }
}

/// `lazy!(inputs, |values| value)`.
macro_rules! lazy {
    ($inputs:expr, |$values:pat_param| $formula:expr) => {
        $crate::grid::lanes::Lazy::new(
            $inputs,
            #[inline(always)]
            move |$values| $formula,
        )
    };
}

/// Defines a struct of a kernel's inputs. Filled with lanes it is lanes itself, and gives the struct of their values.
macro_rules! inputs {
    ($(#[$note:meta])* $scope:vis struct $name:ident { $($(#[$field_note:meta])* $field:ident: $type:ty),* $(,)? }) => {
        $(#[$note])*
        #[derive(Clone, Copy)]
        #[allow(non_camel_case_types)]
        $scope struct $name<$($field = $type),*> { $($(#[$field_note])* $scope $field: $field),* }

        #[allow(non_camel_case_types)]
        impl<$($field: $crate::grid::lanes::Lanes),*> $crate::grid::lanes::Lanes for $name<$($field),*> {
            type Item = $name<$($field::Item),*>;

            #[inline(always)]
            fn cut(self, length: usize) -> Self {
                Self { $($field: self.$field.cut(length)),* }
            }

            #[inline(always)]
            fn at(&self, i: usize) -> Self::Item {
                $name { $($field: self.$field.at(i)),* }
            }
        }
    };
}

pub(crate) use {inputs, lazy};
