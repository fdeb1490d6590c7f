//! Overlaps arithmetic with memory traffic.
//!
//! A pass over a large block alternates between kernels that compute and kernels that wait for
//! memory. So those that compute work in pieces, and between pieces ask for rows that come later.

/// Cells in a piece: four cache lines of `f32`.
const PIECE: usize = 64;

/// A field that a pass will touch some rows ahead of the one it is at, from [`super::Field::upcoming`].
/// It borrows nothing and is never read through. The default stands for a field that stays in the cache.
#[derive(Clone, Copy, Default)]
pub struct Upcoming {
    /// Of the row that is wanted when the pass is at row 0.
    pub(super) address: usize,
    pub(super) row_bytes: usize,
    pub(super) cell_bytes: usize,
}

/// The fields to fetch, and the row that the pass is at. Nothing is fetched if the first stays in the cache.
#[derive(Clone, Copy)]
pub struct Ahead<'a>(pub &'a [Upcoming], pub isize);

impl Ahead<'_> {
    /// Runs `cell` on `0..n`, and meanwhile fetches the same columns of the upcoming rows.
    /// `cell` must be `#[inline(always)]`, or the loop is not vectorised.
    #[inline(always)]
    pub fn for_cells(self, n: usize, mut cell: impl FnMut(usize)) {
        let (Self(fields, j), mut start) = (self, 0);
        let wanted = fields.first().is_some_and(|field| field.cell_bytes > 0);
        while wanted && start + PIECE <= n {
            for field in fields {
                let row = field.address.wrapping_add_signed(j * field.row_bytes as isize);
                for half in 0..field.cell_bytes / 4 {
                    (0..4).for_each(|line| prefetch(row + start * field.cell_bytes + half * 256 + line * 64));
                }
            }
            for i in start..start + PIECE {
                cell(i);
            }
            start += PIECE;
        }
        for i in start..n {
            cell(i);
        }
    }
}

#[inline(always)]
fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it is a hint that cannot fault at any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address as *const i8);
    }
}
