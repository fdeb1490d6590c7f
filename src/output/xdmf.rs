//! The time series for ParaView and VisIt. It holds numbers and our own file names only.

use super::quantity::Quantity;
use super::snapshot;
use crate::grid::{AXES, Grid};

const ITEM: &str = r#"DataItem NumberType="Float" Precision="8""#;

/// The mesh lists its nodes along each axis, since readers disagree on the order of an origin and
/// a spacing. In 2D it is one cell thick, or they would put it in the wrong plane.
pub fn series(grid: &Grid, times: &[f64]) -> String {
    let ([nx, ny, nz], mut spacing) = (grid.cells, grid.spacing());
    if grid.dimensions == 2 {
        spacing[2] = spacing[0].min(spacing[1]);
    }
    let nodes = AXES.map(|a| {
        let (cells, start, spacing) = (grid.cells[a], grid.extent[a][0], spacing[a]);
        let places: Vec<String> = (0..=cells).map(|k| format!("{:e}", start + k as f64 * spacing)).collect();
        format!("     <{ITEM} Dimensions=\"{}\" Format=\"XML\">{}</DataItem>\n", cells + 1, places.join(" "))
    });
    let topology = format!(r#"<Topology TopologyType="3DRectMesh" Dimensions="{} {} {}"/>"#, nz + 1, ny + 1, nx + 1);
    let grids = times.iter().enumerate().map(|(index, time)| {
        let file = snapshot::name(index);
        // Later times include the third element of the first.
        let geometry = match index {
            0 => format!("<Geometry GeometryType=\"VXVYVZ\">\n{}    </Geometry>", nodes.concat()),
            _ => r#"<xi:include xpointer="element(/1/1/1/1/3)"/>"#.into(),
        };
        let attributes = Quantity::all(grid).into_iter().map(|(name, _)| {
            format!(
                r#"    <Attribute Name="{name}" AttributeType="Scalar" Center="Cell">
     <{ITEM} Dimensions="{nz} {ny} {nx}" Format="HDF">{file}:/{name}</DataItem>
    </Attribute>
"#
            )
        });
        format!(
            "   <Grid Name=\"flow\" GridType=\"Uniform\">\n    <Time Value=\"{time:e}\"/>\n    {topology}\n    {geometry}\n{}   </Grid>\n",
            attributes.collect::<String>()
        )
    });
    format!(
        r#"<?xml version="1.0"?>
<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">
 <Domain>
  <Grid Name="machless" GridType="Collection" CollectionType="Temporal">
{}  </Grid>
 </Domain>
</Xdmf>
"#,
        grids.collect::<String>()
    )
}
