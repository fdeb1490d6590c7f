//! The one place that allocates large arrays. A rehearsal can so tell what a run will take, and a
//! solver's arrays can share huge pages, which are faster to get and to use.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::rc::Rc;

/// The bytes of a cache line. Every array starts one.
pub const LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

thread_local! {
    /// The bytes asked for so far, during a rehearsal.
    static REHEARSED: Cell<Option<f64>> = const { Cell::new(None) };
    /// The chunk from which arrays are being cut, and how much of it is gone.
    static POOL: RefCell<Option<(Rc<Chunk>, usize)>> = const { RefCell::new(None) };
}

/// Memory that lives as long as any array in it.
struct Chunk(NonNull<u8>, Layout);

impl Chunk {
    fn new(bytes: usize) -> Rc<Self> {
        let alignment = if bytes >= HUGE_PAGE { HUGE_PAGE } else { LINE };
        let layout = Layout::from_size_align(bytes.max(1), alignment).expect("the case's size has been checked");
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout));
        #[cfg(target_os = "linux")]
        if bytes >= HUGE_PAGE {
            // SAFETY: the pages lie inside the chunk. The advice changes no byte, and may be refused.
            unsafe { libc::madvise(start.as_ptr().cast(), bytes / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE) };
        }
        Rc::new(Self(start, layout))
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout, and no array is left in it.
        unsafe { dealloc(self.0.as_ptr(), self.1) }
    }
}

pub struct Array<T> {
    values: NonNull<[T]>,
    _chunk: Option<Rc<Chunk>>,
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self { values: NonNull::from(&mut [][..]), _chunk: None }
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the values are initialised, belong to this array alone, and their chunk is alive.
        unsafe { self.values.as_ref() }
    }
}

impl<T> DerefMut for Array<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above.
        unsafe { self.values.as_mut() }
    }
}

/// An array of zeros, or in a rehearsal an empty one. Its pages are touched now: a run that
/// starts has its memory, and has it near the processor that uses it.
pub fn zeros<T: Copy + Default>(length: usize) -> Array<T> {
    const { assert!(align_of::<T>() <= LINE) };
    if let Some(bytes) = REHEARSED.get() {
        let lines = (length as f64 * size_of::<T>() as f64 / LINE as f64).ceil();
        REHEARSED.set(Some(bytes + lines * LINE as f64));
        return Array::default();
    }
    let bytes = Layout::array::<T>(length).expect("the case's size has been checked").size().next_multiple_of(LINE);
    let (chunk, offset) = POOL.with_borrow_mut(|pool| match pool {
        Some((chunk, used)) if bytes <= chunk.1.size() - *used => {
            (chunk.clone(), std::mem::replace(used, *used + bytes))
        }
        _ => (Chunk::new(bytes), 0),
    });
    // SAFETY: the chunk has room for `length` values from `offset` on, which is aligned and handed out only once.
    let start = unsafe {
        let (start, zero) = (chunk.0.add(offset).cast::<T>(), std::hint::black_box(T::default()));
        (0..length).for_each(|k| start.add(k).write(zero));
        start
    };
    Array { values: NonNull::slice_from_raw_parts(start, length), _chunk: Some(chunk) }
}

/// The bytes that `construct` allocates. It gets none of them, and so must touch no array.
pub fn rehearse(construct: impl FnOnce()) -> f64 {
    REHEARSED.set(Some(0.0));
    construct();
    REHEARSED.take().unwrap_or_default()
}

pub fn is_rehearsal() -> bool {
    REHEARSED.get().is_some()
}

/// Rehearses `construct`, and then runs it with all its arrays in one chunk.
pub fn pooled<R>(construct: impl Fn() -> R) -> R {
    if is_rehearsal() || POOL.with_borrow(Option::is_some) {
        return construct();
    }
    POOL.set(Some((Chunk::new(rehearse(|| drop(construct())) as usize), 0)));
    let built = construct();
    POOL.set(None);
    built
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pooled_arrays_are_adjacent_but_apart_and_outlive_each_other() {
        let (mut bytes, mut doubles, singles) = pooled(|| (zeros::<u8>(65), zeros::<f64>(1000), zeros::<f32>(3)));
        assert_eq!(doubles.as_ptr().addr() - bytes.as_ptr().addr(), 2 * LINE);
        assert_eq!(singles.as_ptr().addr() - doubles.as_ptr().addr(), 8000);
        bytes.fill(1);
        doubles.fill(2.0);
        drop(bytes);
        assert_eq!((doubles.iter().sum::<f64>(), &singles[..]), (2000.0, &[0.0; 3][..]));
    }
}
