//! The time series for ParaView and VisIt. It holds numbers and our own file names only.

use super::quantity::Quantity;
use super::snapshot;
use crate::grid::Grid;

/// The mesh is one cell thick, since readers put a flat uniform mesh in the wrong plane.
/// Sizes, origin and spacing go z, y, x, and the topology counts nodes.
pub fn series(grid: &Grid, times: &[f64]) -> String {
    let ([nx, ny], [dx, dy], [[x, _], [y, _]]) = (grid.cells, grid.spacing(), grid.extent);
    let item = r#"DataItem NumberType="Float" Precision="8""#;
    let mesh = format!(
        r#"    <Topology TopologyType="3DCoRectMesh" Dimensions="2 {} {}"/>
    <Geometry GeometryType="ORIGIN_DXDYDZ">
     <{item} Dimensions="3" Format="XML">0 {y:e} {x:e}</DataItem>
     <{item} Dimensions="3" Format="XML">{:e} {dy:e} {dx:e}</DataItem>
    </Geometry>
"#,
        ny + 1,
        nx + 1,
        dx.min(dy)
    );
    let grids = times.iter().enumerate().map(|(index, time)| {
        let file = snapshot::name(index);
        let attributes = Quantity::ALL.map(|(name, _)| {
            format!(
                r#"    <Attribute Name="{name}" AttributeType="Scalar" Center="Cell">
     <{item} Dimensions="1 {ny} {nx}" Format="HDF">{file}:/{name}</DataItem>
    </Attribute>
"#
            )
        });
        format!(
            "   <Grid Name=\"flow\" GridType=\"Uniform\">\n    <Time Value=\"{time:e}\"/>\n{mesh}{}   </Grid>\n",
            attributes.concat()
        )
    });
    format!(
        r#"<?xml version="1.0"?>
<Xdmf Version="2.0">
 <Domain>
  <Grid Name="machless" GridType="Collection" CollectionType="Temporal">
{}  </Grid>
 </Domain>
</Xdmf>
"#,
        grids.collect::<String>()
    )
}
