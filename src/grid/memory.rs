//! The one place that allocates large arrays, so that a rehearsal can tell what a run will take.

use std::cell::Cell;

thread_local! {
    /// The bytes asked for so far, during a rehearsal.
    static REHEARSED: Cell<Option<f64>> = const { Cell::new(None) };
}

/// An array of zeros, or in a rehearsal an empty one. Its pages are touched now: a run that
/// starts has its memory, and has it near the processor that uses it.
pub fn zeros<T: Copy + Default>(length: usize) -> Vec<T> {
    if let Some(bytes) = REHEARSED.get() {
        REHEARSED.set(Some(bytes + length as f64 * size_of::<T>() as f64));
        return Vec::new();
    }
    let mut array = Vec::with_capacity(length);
    array.resize(length, std::hint::black_box(T::default()));
    array
}

/// The bytes that `construct` allocates. It gets none of them, and so must touch no array.
pub fn rehearse(construct: impl FnOnce()) -> f64 {
    REHEARSED.set(Some(0.0));
    construct();
    REHEARSED.take().unwrap_or_default()
}
