# shellcheck shell=bash
# Sourced by the other shell scripts. `setup run|test|benchmark` installs what is missing and
# leaves the shell in the checkout, with cargo and the Python environment .venv on the PATH.

fail() {
    echo "error: $*" >&2
    exit 1
}

install_packages() {
    local missing=() package as_root=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || fail "ask an administrator for: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "installing: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Where we install nothing, say what is missing, all at once.
require_tools() {
    local missing=()
    command -v mpicc >/dev/null || missing+=("an MPI library with mpicc and mpirun")
    command -v h5pcc >/dev/null || [ -n "${HDF5_DIR:-}" ] || missing+=("parallel HDF5 (h5pcc, or set HDF5_DIR)")
    command -v clang >/dev/null || [ -n "${LIBCLANG_PATH:-}" ] || missing+=("libclang (clang, or set LIBCLANG_PATH)")
    command -v python3 >/dev/null || missing+=("Python 3.10 or later")
    have_rust || missing+=("Rust $rust_needed or later")
    [ ${#missing[@]} -eq 0 ] || fail "$(printf '%s\n  ' "this system lacks:" "${missing[@]}")docs/clusters.md says how to get them without root"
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
    local python=(-r scripts/requirements.txt) rust_needed
    case "$1" in
        test) packages+=(git iproute2 munge shellcheck slurm-client slurmctld slurmd) python=(-r tests/requirements.txt) ;;
        benchmark) packages+=(gfortran libhypre-dev python3-dev) python+=(clawpack==5.14.0) ;;
    esac
    rust_needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    # Environment modules mean a cluster, whose own MPI and HDF5 must be used.
    if command -v apt-get >/dev/null && [ -z "${MODULEPATH:-}" ]; then
        install_packages "${packages[@]}"
        install_rust
    else
        require_tools
    fi
    [ -x .venv/bin/pip ] || python3 -m venv .venv
    .venv/bin/pip install --quiet "${python[@]}"
    PATH=$PWD/.venv/bin:$PATH
}
