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
    #[cfg(target_os = "linux")]
    ask_for_huge_pages(array.spare_capacity_mut());
    array.resize(length, std::hint::black_box(T::default()));
    array
}

/// The bytes that `construct` allocates. It gets none of them, and so must touch no array.
pub fn rehearse(construct: impl FnOnce()) -> f64 {
    REHEARSED.set(Some(0.0));
    construct();
    REHEARSED.take().unwrap_or_default()
}

/// They are set up many times faster than small ones, and spare the processor's table of pages.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(array: &mut [T]) {
    const HUGE: usize = 2 << 20;
    let (start, bytes) = (array.as_mut_ptr().cast::<u8>(), size_of_val(array));
    let skipped = start.align_offset(HUGE);
    if bytes >= skipped.saturating_add(HUGE) {
        // SAFETY: the range lies inside the array, and the advice changes no value.
        unsafe { libc::madvise(start.add(skipped).cast(), (bytes - skipped) / HUGE * HUGE, libc::MADV_HUGEPAGE) };
    }
}
