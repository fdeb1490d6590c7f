"""A cluster with MPICH, modules and no clang: the program is built there as docs/clusters.md says."""

import fcntl
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import bits, launch, the_error
from machless.runs import ROOT, Output, mpirun, overrides, program
from slurm import PACKAGES, libraries, needs_slurm

pytestmark = pytest.mark.skipif(not (PACKAGES / "list").exists(), reason="needs Debian's packages of MPICH")
SITE = ROOT / "target/mpich"
PROGRAM = SITE / "checkout/target/release/machless"
# Shared memory only.
QUIET = {"UCX_TLS": "sm,self", "HYDRA_IFACE": "lo"}


def lay_out_modules():
    """MPICH and HDF5 each under a prefix, and a PATH without clang, MPI or pkg-config."""
    lib, links = libraries()[0], {}
    hdf5_library = min(lib.glob("libhdf5_mpich.so.*"), key=lambda path: len(path.name))
    for folder in reversed(os.environ["PATH"].split(":")):
        links |= {f"bin/{path.name}": path for path in Path(folder).glob("*") if ".venv" not in folder}
    links = {name: path for name, path in links.items() if not re.search("clang|llvm|mpi|orte|h5|pkg", name)}
    links |= {"bin/python3": Path(shutil.which("python3")).resolve()}
    links |= {f"mpich/lib/{path.name}": path for path in lib.glob("lib*.so*") if "hdf5" not in path.name}
    links |= {"hdf5/lib/libhdf5.so": hdf5_library.name, "hdf5/include": PACKAGES / "usr/include/hdf5/mpich"}
    links |= {"hdf5/bin/h5pcc": PACKAGES / "usr/bin/h5pcc.mpich"}
    for name, path in links.items():
        (SITE / name).parent.mkdir(parents=True, exist_ok=True)
        (SITE / name).unlink(missing_ok=True)
        (SITE / name).symlink_to(path)
    wrapper = (PACKAGES / "usr/bin/mpicc.mpich").read_text().replace("includedir=/usr", f"includedir={PACKAGES}/usr")
    hydra = f"""#!/bin/sh
        before=$LD_LIBRARY_PATH
        export LD_LIBRARY_PATH=$before:{SITE}/mpich/lib
        exec {PACKAGES}/usr/bin/mpiexec.hydra -genv LD_LIBRARY_PATH "$before" "$@"
    """
    # A site's HDF5 knows where its MPI is.
    hdf5 = shutil.copy(hdf5_library, SITE / "hdf5/lib")
    subprocess.run([Path(sys.executable).with_name("patchelf"), "--set-rpath", SITE / "mpich/lib", hdf5], check=True)
    (SITE / "mpich/bin").mkdir(exist_ok=True)
    for name, text in [("mpicc", re.sub("(?m)^libdir=.*", f"libdir={SITE}/mpich/lib", wrapper)), ("mpirun", hydra)]:
        (SITE / "mpich/bin" / name).write_text(text)
        (SITE / "mpich/bin" / name).chmod(0o755)


def joins_ranks():
    """Some distributions' MPICH gives each rank a world of its own."""
    source, built = SITE / "size.c", SITE / "size"
    source.write_text(
        "#include <mpi.h>\nint main() { int n; MPI_Init(0, 0); MPI_Comm_size(MPI_COMM_WORLD, &n);"
        " MPI_Finalize(); return n != 2; }"
    )
    subprocess.run(
        [SITE / "mpich/bin/mpicc", source, "-o", built, f"-Wl,--disable-new-dtags,-rpath,{SITE}/mpich/lib"], check=True
    )
    return launch([SITE / "mpich/bin/mpirun", "-n", 2, built], env=os.environ | QUIET).returncode != 1


def in_checkout(script, **env):
    # As with Spack, a module extends the PATH and sets no LD_LIBRARY_PATH.
    module = f"module() {{ PATH={SITE}/mpich/bin:{SITE}/hdf5/bin:$PATH; }}"
    kept = {name: value for name, value in os.environ.items() if not re.match("CARGO_TARGET|HDF5|MPICC|LIBCLANG", name)}
    # Less optimisation builds sooner, and must give the same bits.
    kept["CARGO_PROFILE_RELEASE_OPT_LEVEL"] = "1"
    options = {"cwd": SITE / "checkout", "env": kept | {"PATH": str(SITE / "bin")} | env, "timeout": 1200}
    return subprocess.run(
        [shutil.which("bash"), "-ec", f"{module}\n{script}"], capture_output=True, text=True, **options
    )


@pytest.fixture(scope="module")
def mpich():
    """The launcher and the program."""
    SITE.mkdir(exist_ok=True)
    with open(SITE / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (SITE / "mpich/bin/mpirun").exists():
            lay_out_modules()
        if not joins_ranks():
            pytest.skip("this system's MPICH gives each rank a world of its own")
        (SITE / "checkout").mkdir(exist_ok=True)
        for name in ("Cargo.toml", "Cargo.lock", "README.md", "build.rs", "src", "configs", "examples", "jobs"):
            if not (SITE / "checkout" / name).exists():
                (SITE / "checkout" / name).symlink_to(ROOT / name)
        done = in_checkout(re.findall("```sh\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.DOTALL)[0])
        assert done.returncode == 0, done.stderr[-2000:]
    return lambda ranks, *words: launch([SITE / "mpich/bin/mpirun", "-n", ranks, *words], env=os.environ | QUIET)


def run(mpich, case, folder, settings, *flags):
    done = mpich(2, PROGRAM, "run", case, "--output", folder, *overrides(settings), *flags)
    assert done.returncode == 0 and Output(folder).summary["ranks"] == 2, done.stderr
    return bits(folder)


def test_the_papers_case_has_the_bits_that_it_has_on_open_mpi(mpich, machless):
    assert launch([PROGRAM, "libraries"]).stdout.startswith("MPI: MPICH")
    assert run(mpich, "low_mach", machless.folder / "mpich", {}) == bits(machless.run("low_mach", ranks=4).folder)


def test_a_checkpoint_crosses_from_one_mpi_to_the_other_and_back(mpich, machless):
    small = {"grid.cells": [37, 29]}
    machless.run("explosion", small | {"time.end": 0.2}, ranks=3)
    run(mpich, "explosion", machless.out, small | {"time.end": 0.4}, "--resume")
    resumed = machless.resume("explosion", small, ranks=4)
    assert bits(resumed.folder) == bits(machless.run("explosion", small, name="straight").folder)


def test_the_wrong_mpirun_gives_one_clear_error(mpich, machless):
    words = ["run", "low_mach", "--output", machless.out]
    assert "srun --mpi=pmix" in the_error(mpich(3, program(), *words), 2)
    assert "srun --mpi=pmi2" in the_error(launch([*mpirun(3), PROGRAM, *words], env=os.environ | QUIET), 2)
    assert not machless.out.exists()


def test_two_mpis_in_one_program_are_refused(mpich, machless):
    mixed = os.environ | {"LD_PRELOAD": str(SITE / "mpich/lib/libmpich.so.12"), "MACHLESS_MPI": "1"}
    assert "cargo clean" in the_error(machless.attempt("low_mach", env=mixed), 2)


def test_a_change_of_mpi_stops_the_build(mpich, tmp_path):
    shutil.copytree(SITE / "checkout/target", tmp_path / "target")
    other = {
        "MPICC": shutil.which("mpicc"),
        "HDF5_DIR": str(SITE / "hdf5"),
        "CARGO_TARGET_DIR": str(tmp_path / "target"),
    }
    done = in_checkout("cargo build --release --locked --offline", PATH=os.environ["PATH"], **other)
    assert done.returncode and "the MPI has changed" in done.stderr, done.stderr


@needs_slurm
def test_srun_with_pmix_is_refused_before_anything_is_written(mpich, cluster, tmp_path):
    done = cluster.attempt("srun", "-ptests", "--mpi=pmix", "-n3", PROGRAM, "run", "low_mach", cwd=tmp_path, env=QUIET)
    assert done.returncode == 2 and done.stderr.count("--mpi=pmi2") == 1 and not list(tmp_path.iterdir()), done.stderr


@needs_slurm
@pytest.mark.parametrize("launcher", ["", SITE / "mpich/bin/mpirun"], ids=["srun", "hydra"])
def test_a_long_run_is_signalled_requeues_itself_and_finishes(mpich, cluster, machless, launcher):
    long = {
        "grid.cells": [32, 24],
        "time.end": 4,
        "time.max_step": 0.002,
        "output.interval": 0.5,
        "scheme.name": "muscl",
    }
    site = QUIET | {"MACHLESS": str(PROGRAM), "MACHLESS_LAUNCHER": str(launcher)}
    job = cluster.submit(machless.folder, site, "long", "explosion", "--output", "mpich", *overrides(long))
    cluster.warn_and_requeue(job, machless.folder / "mpich")
    assert bits(machless.folder / "mpich") == bits(machless.run("explosion", long).folder)
