//! What solids leave of a block's cells and faces. Values stay at the uncut centres.
//!
//! A cell without fluid is *dead*. It holds a fluid at rest, which nothing reads.

use super::cells::{AXES, Cell, cells_of};
use super::field::Field;
use super::geometry::Grid;
use super::layout::{Layout, Piece};
use super::sparse::Sparse;
use super::vector::magnitude;
use std::ops::Range;
use std::rc::Rc;

/// The bits of [`Cut::closed`], for the four faces nearest a cell along an axis.
pub const FAR_BELOW: u8 = 1;
pub const BELOW: u8 = 2;
pub const ABOVE: u8 = 4;
pub const FAR_ABOVE: u8 = 8;
/// And one for a cell whose own closed face is that of a no-slip solid.
pub const STICKY: u8 = 16;

/// A face that is not wholly open, or whose two centres a solid parts.
#[derive(Clone, Copy)]
pub struct CutFace {
    pub open: f64,
    pub is_parted: bool,
    pub solid: usize,
}

/// A cell with such a face, or one that lends volume.
#[derive(Clone, Copy)]
pub struct CutCell {
    pub cell: Cell,
    pub solid: usize,
    /// W: the share of the cell in which each component of the velocity lives.
    pub room: [f64; 3],
    /// The share of its width along each axis that its fluid is thick.
    pub thickness: [f64; 3],
}

/// How a cell meets a solid. Areas are in the metric's units.
#[derive(Clone, Copy)]
pub enum Touch {
    /// The surface lies between its centre and a neighbour's. This is the face's area over the distance to the surface.
    Link(f64),
    /// Its centre lies in the solid.
    Inside,
    /// Its part of the surface: the area, times the normal into the fluid.
    Facet([f64; 3]),
}

#[derive(Clone, Copy)]
pub struct Contact {
    pub cell: Cell,
    pub solid: usize,
    /// Its number among that solid's [`Cut::spots`].
    pub spot: usize,
    pub touch: Touch,
}

/// A point that belongs to a cell.
pub type Spot = (Cell, [f64; 3]);

/// The bodies of fluid that are sealed off from the main one.
#[derive(Default)]
pub struct Pockets {
    pub count: usize,
    /// This rank's cells in them, each with its pocket's number.
    pub cells: Vec<(Cell, usize)>,
}

pub struct Cut {
    /// A: the open share of each cell's lower face across each axis.
    pub open: [Field; 3],
    /// The share of each cell that is fluid.
    pub fraction: Field,
    /// V: the same, after small cells have borrowed from their neighbours.
    pub capacity: Field,
    /// That times the metric's volume,
    pub contents: Field,
    /// and its sum over the whole grid.
    pub all_contents: f64,
    /// Along each axis, one where neither of a cell's faces is cut, else zero.
    pub clear: [Field<f32>; 3],
    pub closed: [Field<u8>; 3],
    /// Whether a cell is dead, or has its centre in a solid.
    pub inside: Field<bool>,
    /// Masks for [`Piece::outside`]. They leave out the dead cells,
    pub fluid: Field<u8>,
    /// those with a closed lower face,
    pub passable: [Field<u8>; 3],
    /// and those that are not clear, or have a neighbour that is not.
    pub remote: Field<u8>,
    /// Those of the own cells that are not dead, and those on the box's sides.
    pub faces: [Sparse<CutFace>; 3],
    pub cells: Sparse<CutCell>,
    pub contacts: Sparse<Contact>,
    /// For each solid, the points of its contacts.
    pub spots: Vec<Vec<Spot>>,
    pub pockets: Pockets,
    /// How much faster than on the uncut grid sound and diffusion can change a cell.
    pub stiffness: [f64; 2],
    /// The runs of places at which any of the fields differs from an uncut cell's.
    touched: Vec<Range<isize>>,
}

impl Cut {
    /// It touches no field.
    pub fn new(layout: &Rc<Layout>, solids: usize) -> Self {
        fn along_axes<T: Copy + Default>(layout: &Rc<Layout>) -> [Field<T>; 3] {
            AXES.map(|a| if layout.axes.contains(&a) { Field::new(layout) } else { Field::scratch(layout) })
        }
        Self {
            open: along_axes(layout),
            fraction: Field::new(layout),
            capacity: Field::new(layout),
            contents: Field::new(layout),
            all_contents: 0.0,
            clear: along_axes(layout),
            closed: along_axes(layout),
            inside: Field::new(layout),
            fluid: Field::new(layout),
            passable: along_axes(layout),
            remote: Field::new(layout),
            faces: Default::default(),
            cells: Sparse::default(),
            contacts: Sparse::default(),
            spots: vec![Vec::new(); solids],
            pockets: Pockets::default(),
            stiffness: [1.0; 2],
            touched: Vec::new(),
        }
    }

    /// Call when the fields are complete.
    pub fn mark(&mut self) {
        let layout = self.fraction.layout().clone();
        for cell in cells_of(&layout.padded) {
            let is_cut =
                |&a: &usize| self.open[a][cell] < 1.0 || self.clear[a][cell] < 1.0 || self.closed[a][cell] != 0;
            let is_own = AXES.iter().all(|&a| layout.region[a].contains(&cell[a]));
            if layout.axes.iter().any(is_cut) || (is_own && (self.remote[cell] != 0 || self.capacity[cell] != 1.0)) {
                match (self.touched.last_mut(), layout.place(cell)) {
                    (Some(run), place) if run.end == place => run.end += 1,
                    (_, place) => self.touched.push(place..place + 1),
                }
            }
        }
    }

    /// Whether the solids make any difference in `piece`. Where they make none, a kernel must give the same bits either way.
    pub fn touches(&self, piece: Piece) -> bool {
        let next = self.touched.get(self.touched.partition_point(|run| run.end <= piece.start));
        next.is_some_and(|run| run.start < piece.start + piece.length as isize)
    }

    /// The offsets of the cells in `cells` that have a closed face nearby along `axis`, and an open one of their own.
    pub fn beside_closed(&self, cells: Piece, axis: usize) -> impl Iterator<Item = (usize, u8)> {
        let is_wanted = |closed: u8| closed != 0 && closed & (BELOW | ABOVE) != BELOW | ABOVE;
        let runs = self.closed[axis][cells].as_chunks::<8>();
        let runs = runs.0.iter().map(|run| &run[..]).chain([runs.1]).enumerate();
        let runs = runs.filter(|(_, run)| run.iter().fold(0, |any, closed| any | closed) != 0);
        runs.flat_map(|(k, run)| (8 * k..).zip(run.iter().copied())).filter(move |&(_, closed)| is_wanted(closed))
    }
}

/// Five cells in a line, in which those behind a closed face repeat the last one before it.
#[inline(always)]
pub fn connected([a, b, c, d, e]: [f64; 5], closed: u8) -> [f64; 5] {
    let (b, d) = (if closed & BELOW != 0 { c } else { b }, if closed & ABOVE != 0 { c } else { d });
    [
        if closed & (FAR_BELOW | BELOW) != 0 { b } else { a },
        b,
        c,
        d,
        if closed & (FAR_ABOVE | ABOVE) != 0 { d } else { e },
    ]
}

/// The unit normal of a facet with this `area`, and its cell's extent along that. Both are zero if the area is.
pub fn normal_and_depth(grid: &Grid, cell: Cell, area: [f64; 3]) -> ([f64; 3], f64) {
    let normal = area.map(|component| component / magnitude(area).max(f64::MIN_POSITIVE));
    (normal, AXES.iter().map(|&a| normal[a].abs() * grid.width(a, cell[a])).sum())
}
