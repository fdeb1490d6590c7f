//! The calls into HDF5 and the kernel that have no safe wrapper.

use super::slabs::in_file_order;
use crate::grid::WIDTH_NAMES;
use crate::grid::{AXIS_NAMES, Grid, Region, count_of};
use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, H5Type, ObjectReference1, h5check};
use hdf5_sys::{h5a, h5d, h5p, h5s, h5t};
use std::ffi::CStr;
use std::ptr::null;

/// Writes the values of `region`, with x running fastest. With `collective`, all ranks call it together.
pub fn write_region<T: H5Type>(
    dataset: &Dataset,
    grid: &Grid,
    region: &Region,
    values: &[T],
    collective: bool,
) -> hdf5::Result<()> {
    let (start, count) =
        (in_file_order(grid, |a| region[a].start as u64), in_file_order(grid, |a| region[a].len() as u64));
    assert_eq!((values.len(), dataset.ndim()), (count_of(region), count.len()));
    let (in_file, in_memory) = (dataset.space()?, hdf5::Dataspace::try_new(values.len())?);
    let kind = hdf5::Datatype::from_type::<T>()?;
    // SAFETY: the ids are those of live handles, the dataset has as many dimensions as `start` and
    // `count`, and `values` has as many elements of type `kind` as both selections.
    hdf5::sync::sync(|| unsafe {
        let set = h5s::H5S_seloper_t::H5S_SELECT_SET;
        h5check(h5s::H5Sselect_hyperslab(in_file.id(), set, start.as_ptr(), null(), count.as_ptr(), null()))?;
        let transfer = h5check(h5p::H5Pcreate(*hdf5::globals::H5P_DATASET_XFER))?;
        if collective {
            h5check(h5p::H5Pset_dxpl_mpio(transfer, h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE))?;
        }
        let written = h5check(h5d::H5Dwrite(
            dataset.id(),
            kind.id(),
            in_memory.id(),
            in_file.id(),
            transfer,
            values.as_ptr().cast(),
        ));
        h5p::H5Pclose(transfer);
        written.map(drop)
    })
}

/// An attribute of the null-terminated type that readers of dimension scales insist on.
fn write_c_string(dataset: &Dataset, name: &CStr, text: &CStr) -> hdf5::Result<()> {
    let scalar = hdf5::Dataspace::try_new(())?;
    // SAFETY: the ids are those of live handles, and the type is as long as `text` with its null.
    hdf5::sync::sync(|| unsafe {
        let kind = h5check(h5t::H5Tcopy(*hdf5::globals::H5T_C_S1))?;
        h5check(h5t::H5Tset_size(kind, text.count_bytes() + 1))?;
        let default = h5p::H5P_DEFAULT;
        let attribute = h5check(h5a::H5Acreate2(dataset.id(), name.as_ptr(), kind, scalar.id(), default, default))?;
        let written = h5check(h5a::H5Awrite(attribute, kind, text.as_ptr().cast()));
        h5a::H5Aclose(attribute);
        h5t::H5Tclose(kind);
        written.map(drop)
    })
}

#[derive(H5Type, Clone, Copy)]
#[repr(C)]
struct ScaleUser {
    dataset: ObjectReference1,
    dimension: i32,
}

/// Makes the coordinates the dimension scales of `datasets` and `profiles`, as HDF5's high-level library would.
/// Its name differs from system to system, so it is not linked.
pub fn attach_scales<'a>(
    file: &File,
    grid: &Grid,
    datasets: &[&str],
    profiles: impl Clone + Iterator<Item = &'a str>,
) -> hdf5::Result<()> {
    let list_of = |axes: Vec<usize>| -> hdf5::Result<Vec<_>> {
        axes.into_iter()
            .map(|a| Ok(VarLenArray::from_slice(&[file.reference::<ObjectReference1>(AXIS_NAMES[a])?])))
            .collect()
    };
    let attach = |name: &str, scales: &[_]| {
        file.dataset(name)?.new_attr_builder().with_data(scales).create("DIMENSION_LIST").map(drop)
    };
    for (dimension, a) in (0..).zip(in_file_order(grid, |a| a)) {
        let scale = file.dataset(AXIS_NAMES[a])?;
        write_c_string(&scale, c"CLASS", c"DIMENSION_SCALE")?;
        write_c_string(&scale, c"NAME", [c"x", c"y", c"z"][a])?;
        let user = |name: &&str| Ok(ScaleUser { dataset: file.reference(name)?, dimension });
        let mut users = datasets.iter().map(user).collect::<hdf5::Result<Vec<_>>>()?;
        for name in profiles.clone().filter(|_| a + 1 == grid.dimensions).chain(grid.stretch[a].map(|_| WIDTH_NAMES[a]))
        {
            users.push(ScaleUser { dataset: file.reference(name)?, dimension: 0 });
            attach(name, &list_of(vec![a])?)?;
        }
        scale.new_attr_builder().with_data(&users).create("REFERENCE_LIST")?;
    }
    let scales = list_of(in_file_order(grid, |a| a))?;
    datasets.iter().try_for_each(|name| attach(name, &scales))
}

/// Takes the disk space for the first `bytes` of a file now. Where the file system cannot do
/// that, nothing happens, and a full disk shows when the file is read back.
pub fn reserve(file: &std::fs::File, bytes: u64) -> std::io::Result<()> {
    #[cfg(target_os = "linux")]
    loop {
        use std::os::fd::AsRawFd;
        // SAFETY: the descriptor is open for as long as `file` is borrowed.
        if unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, bytes as libc::off_t) } == 0 {
            break;
        }
        let error = std::io::Error::last_os_error();
        match error.raw_os_error() {
            Some(libc::EINTR) => {}
            Some(libc::EOPNOTSUPP | libc::ENOSYS | libc::EINVAL) => break,
            _ => return Err(error),
        }
    }
    Ok(())
}

/// Whether the file system grants the byte-range locks of `fcntl` on this file.
pub fn has_locks(path: &std::path::Path) -> bool {
    use std::os::fd::AsRawFd;
    // SAFETY: all zeros are a valid `flock`, and the descriptor is open for the call. Closing it drops the lock.
    std::fs::File::open(path).is_ok_and(|file| unsafe {
        let lock = libc::flock { l_type: libc::F_RDLCK as _, l_len: 1, ..std::mem::zeroed() };
        libc::fcntl(file.as_raw_fd(), libc::F_SETLK, &lock) == 0
    })
}
