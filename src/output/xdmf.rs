//! The time series for ParaView and VisIt. It holds numbers, our own file names and the names of fields, which
//! are letters, digits and `_`.

use super::record::{Record, SnapshotFields};
use super::snapshot;
use crate::case::Case;
use crate::grid::{AXES, AXIS_NAMES, Grid};
use std::io::{self, Write};

pub const NODES: &str = "snapshots_nodes.h5";
const MOST_LISTED: usize = 100_000;
const ITEM: &str = r#"DataItem NumberType="Float" Precision"#;

/// The mesh lists its nodes along each axis, since readers disagree on the order of an origin and
/// a spacing. In 2D it is one cell thick, or they would put it in the wrong plane.
pub fn write_series(out: &mut dyn Write, case: &Case, record: &Record) -> io::Result<()> {
    let (grid, times, layouts, present) =
        (&case.grid, &record.snapshot_times, &record.snapshot_layouts, SnapshotFields::of(case, 0));
    let [nx, ny, nz] = grid.cells;
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(out, r#"<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">"#)?;
    writeln!(out, " <Domain>")?;
    writeln!(out, r#"  <Grid Name="machless" GridType="Collection" CollectionType="Temporal">"#)?;
    for (index, time) in times.iter().enumerate() {
        writeln!(out, r#"   <Grid Name="flow" GridType="Uniform">"#)?;
        writeln!(out, r#"    <Time Value="{time:e}"/>"#)?;
        writeln!(out, r#"    <Topology TopologyType="3DRectMesh" Dimensions="{} {} {}"/>"#, nz + 1, ny + 1, nx + 1)?;
        match index {
            0 => write_geometry(out, grid)?,
            // The third element of the first time.
            _ => writeln!(out, r#"    <xi:include xpointer="element(/1/1/1/1/3)"/>"#)?,
        }
        let layout = layouts.iter().rfind(|layout| layout.first <= index).unwrap_or(&present);
        for name in &layout.fields {
            writeln!(out, r#"    <Attribute Name="{name}" AttributeType="Scalar" Center="Cell">"#)?;
            writeln!(
                out,
                r#"     <{ITEM}="{}" Dimensions="{nz} {ny} {nx}" Format="HDF">{}:/{name}</DataItem>"#,
                if layout.single_precision { 4 } else { 8 },
                snapshot::name(index)
            )?;
            writeln!(out, "    </Attribute>")?;
        }
        writeln!(out, "   </Grid>")?;
    }
    writeln!(out, "  </Grid>\n </Domain>\n</Xdmf>")
}

/// Whether the nodes are in the file [`NODES`]: readers refuse a long text.
pub fn has_nodes_file(grid: &Grid) -> bool {
    grid.most_cells() > MOST_LISTED
}

pub fn nodes(grid: &Grid, a: usize) -> impl Iterator<Item = f64> {
    let depth = grid.least_width(0).min(grid.least_width(1));
    (0..=grid.cells[a] as isize).map(move |k| if a < grid.dimensions { grid.edge(a, k) } else { k as f64 * depth })
}

fn write_geometry(out: &mut dyn Write, grid: &Grid) -> io::Result<()> {
    writeln!(out, r#"    <Geometry GeometryType="VXVYVZ">"#)?;
    for a in AXES {
        write!(out, r#"     <{ITEM}="8" Dimensions="{}" "#, grid.cells[a] + 1)?;
        if has_nodes_file(grid) {
            write!(out, r#"Format="HDF">{NODES}:/{}"#, AXIS_NAMES[a])?;
        } else {
            write!(out, r#"Format="XML">"#)?;
            nodes(grid, a).try_for_each(|node| write!(out, "{node:e} "))?;
        }
        writeln!(out, "</DataItem>")?;
    }
    writeln!(out, "    </Geometry>")
}
