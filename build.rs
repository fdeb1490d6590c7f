//! Adapts the program to the MPI and HDF5 that it is built with.

use std::env::{var, var_os};
use std::path::{Path, PathBuf};

fn main() {
    for name in ["MPICC", "MPI_PKG_CONFIG", "CRAY_MPICH_DIR", "HDF5_DIR", "LOADEDMODULES"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    println!("cargo::rerun-if-changed=build.rs");

    // If there is no MPI, its own crate says so.
    let mpi = build_probe_mpi::probe().ok();
    if let Some(mpi) = &mpi {
        require_same_mpi(&format!("{:?} in {:?}", mpi.libs, mpi.lib_paths));
    }

    // Modules need not set LD_LIBRARY_PATH, so the program remembers where its libraries are.
    let hdf5 = var_os("DEP_HDF5_INCLUDE").map(|include| PathBuf::from(include).with_file_name("lib"));
    let folders = hdf5.into_iter().chain(mpi.into_iter().flat_map(|mpi| mpi.lib_paths));
    for folder in folders.filter(|folder| folder.is_dir() && !is_system(folder)) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }

    println!("cargo::rustc-check-cfg=cfg(hdf5_file_locking)");
    let at_least = |version: &str| var(format!("DEP_HDF5_VERSION_{version}")).is_ok();
    if at_least("1_12_1") || (at_least("1_10_7") && !at_least("1_12_0")) {
        println!("cargo::rustc-cfg=hdf5_file_locking");
    }
}

/// A folder that the loader searches anyway, or Debian's links to one.
fn is_system(folder: &Path) -> bool {
    let text = folder.to_string_lossy();
    ["/usr/lib", "/usr/lib64", "/lib", "/lib64"].contains(&&*text)
        || (text.starts_with("/usr/lib/") && text.contains("-linux-"))
}

/// The MPI crate is not rebuilt when the MPI changes, and the program would then mix the two.
fn require_same_mpi(now: &str) {
    let out = PathBuf::from(var_os("OUT_DIR").unwrap_or_default());
    let stamp = out.ancestors().nth(2).unwrap_or(&out).join("built-with-mpi");
    match std::fs::read_to_string(&stamp) {
        Ok(before) if before != now => {
            println!("cargo::error=the MPI has changed from {before} to {now}: run `cargo clean`, and build again");
        }
        Ok(_) => {}
        Err(_) => drop(std::fs::write(stamp, now)),
    }
}
