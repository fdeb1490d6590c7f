# shellcheck shell=bash
# Sourced by the other shell scripts. `setup run|test|benchmark` installs what is missing and
# leaves the shell in the checkout, with cargo and the Python environment .venv on the PATH.

fail() {
    echo "error: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    else
        command -v sudo >/dev/null || fail "ask an administrator for: $*"
        sudo "$@"
    fi
}

is_installed() {
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

install_packages() {
    local missing=() package
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || command -v sudo >/dev/null || fail "ask an administrator for: apt-get install ${missing[*]}"
    echo "installing: ${missing[*]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Unpacks Debian packages into target/packages. Installed, SLURM and MUNGE would start system
# services, and MPICH would compete to be the system's MPI.
unpack_packages() {
    local folder=target/packages file
    rm -rf "$folder"
    mkdir -p "$folder/debs"
    echo "unpacking: $*"
    download() { (cd "$folder/debs" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$@"); }
    download "$@" 2>/dev/null || { as_root apt-get update -qq && download "$@"; }
    for file in "$folder"/debs/*.deb; do dpkg -x "$file" "$folder"; done
    rm -r "$folder/debs"
    echo "$*" >"$folder/list"
}

libraries_of() {
    apt-cache depends --important "$@" | sed -n 's/^ *Depends: \(lib.*\)/\1/p' | grep -v -- '-dev$' | sort -u
}

# SLURM, MUNGE and MPICH for the tests, with those of their libraries that the system lacks.
unpack_test_packages() {
    local wanted=(libhdf5-mpich-dev libmpich-dev mpich munge slurm-client slurm-wlm-basic-plugins slurmctld slurmd) library
    [ ! -e target/packages/list ] || return 0
    apt-cache show mpich >/dev/null 2>&1 || as_root apt-get update -qq
    # shellcheck disable=SC2046  # one word for each package
    for library in $(libraries_of "${wanted[@]}" $(libraries_of "${wanted[@]}")); do
        is_installed "$library" || wanted+=("$library")
    done
    unpack_packages "${wanted[@]}"
}

# Where we install nothing, say what is missing, all at once.
require_tools() {
    local missing=()
    command -v "${MPICC:-mpicc}" >/dev/null || [ -n "${CRAY_MPICH_DIR:-}${MPI_PKG_CONFIG:-}" ] || missing+=("an MPI library with mpicc and mpirun")
    find_hdf5 || missing+=("parallel HDF5 (h5pcc, or set HDF5_DIR)")
    command -v python3 >/dev/null || missing+=("Python 3.10 or later")
    have_rust || missing+=("Rust $rust_needed or later")
    [ ${#missing[@]} -eq 0 ] || fail "$(printf '%s\n  ' "this system lacks:" "${missing[@]}")docs/clusters.md says how to get them without root"
}

# The build does not ask h5pcc, but HDF5_DIR or else pkg-config.
find_hdf5() {
    local wrapper prefix
    [ -z "${HDF5_DIR:-}" ] || return 0
    wrapper=$(command -v h5pcc) || return 1
    prefix=$(dirname "$(dirname "$wrapper")")
    if [ -e "$prefix/include/H5pubconf.h" ]; then export HDF5_DIR=$prefix; else pkg-config --exists hdf5; fi
}

# Without clang, libclang comes from PyPI, and takes the standard headers from gcc.
find_libclang() {
    ! command -v clang >/dev/null || return 0
    if [ -z "${LIBCLANG_PATH:-}" ]; then
        pip install --quiet libclang
        LIBCLANG_PATH=$(python -c 'import clang; print(clang.__path__[0])')/native
    fi
    : "${BINDGEN_EXTRA_CLANG_ARGS:=-I$(gcc -print-file-name=include)}"
    export LIBCLANG_PATH BINDGEN_EXTRA_CLANG_ARGS
}

have_rust() {
    local version
    version=$(cargo --version 2>/dev/null | cut -d' ' -f2)
    [ -n "$version" ] && printf '%s\n' "$rust_needed" "$version" | sort -CV
}

# Distributions' compilers are too old, so Rust comes from rustup, into the home folder.
install_rust() {
    have_rust && return
    if ! command -v rustup >/dev/null; then
        install_packages curl ca-certificates
        curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path --default-toolchain none
    fi
    rustup toolchain install stable --profile minimal --component clippy,rustfmt
    export RUSTUP_TOOLCHAIN=stable
    hash -r
}

setup() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
    local packages=(build-essential clang libclang-dev libhdf5-openmpi-dev libopenmpi-dev openmpi-bin pkg-config python3-venv)
    local python=(--editable .) rust_needed
    case "$1" in
        test) packages+=(git iproute2 shellcheck) python+=(-r tests/requirements.txt) ;;
        benchmark) packages+=(gfortran libhypre-dev python3-dev) python+=(clawpack==5.14.0 fluidfft fluidsim lbmpy==2.0 py-cpuinfo pyfftw) ;;
    esac
    rust_needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    # Environment modules mean a cluster, whose own MPI and HDF5 must be used.
    if command -v apt-get >/dev/null && [ -z "${MODULEPATH:-}" ]; then
        install_packages "${packages[@]}"
        install_rust
        [ "$1" != test ] || unpack_test_packages
    else
        require_tools
    fi
    [ -x .venv/bin/pip ] || python3 -m venv .venv
    .venv/bin/pip install --quiet "${python[@]}"
    PATH=$PWD/.venv/bin:$PATH
    find_libclang
}
