#!/usr/bin/env bash
# Bring .venv up to date: system packages, parallel h5py, the package, its kernels and the named extras.
#
#     scripts/setup.sh [EXTRA...]       EXTRA is an optional-dependencies group of pyproject.toml
#     scripts/setup.sh --system-only    stop after the system packages
#
# A step that is already done is skipped silently. docs/tasks/install.md lists the environment variables.
set -euo pipefail
shopt -s nullglob
cd "$(dirname "${BASH_SOURCE[0]}")/.."

readonly BASE_PYTHON=${PYTHON:-python3}
readonly VENV=$PWD/.venv
readonly STAMPS=$VENV/stamps

say() { printf 'setup: %s\n' "$*"; }
have() { command -v "$1" >/dev/null; }
digest() { sha256sum | cut -c1-16; }
venv_python() { "$VENV/bin/python" "$@"; }
pip_install() { venv_python -m pip install --quiet --disable-pip-version-check "$@"; }

die() {
    printf 'setup: error: %s\n' "$*" >&2
    exit 1
}

# A stamp holds a digest of what a step depended on when it last succeeded.
is_stamped() { [[ -f $STAMPS/$1 && $(<"$STAMPS/$1") == "$2" ]]; }
stamp() { echo "$2" >"$STAMPS/$1"; }

# ---- MPI and HDF5: from Debian's packages ("apt"), or as the site provides them ("site")

# Print why this looks like a machine that brings its own MPI and HDF5, or nothing.
sign_of_site_toolchain() {
    local name mpicc
    for name in MPICC HDF5_DIR HDF5_ROOT HDF5_LIBDIR CRAYPE_VERSION LOADEDMODULES; do
        if [[ -n ${!name:-} ]]; then
            echo "$name is set"
            return
        fi
    done
    mpicc=$(command -v mpicc || true)
    if [[ -n $mpicc && ! $mpicc -ef /usr/bin/mpicc ]]; then
        echo "mpicc is $mpicc"
    elif [[ -z $mpicc && -n ${MODULESHOME:-} ]]; then
        echo "this machine has environment modules"
    elif ! have apt-get; then
        echo "this machine has no apt-get"
    fi
}

python_can_build() {
    "$BASE_PYTHON" - 2>/dev/null <<'PYTHON'
import ensurepip, os, sysconfig
os.stat(os.path.join(sysconfig.get_path("include"), "Python.h"))
PYTHON
}

install_system_packages() {
    local package missing=() sudo=()
    for package in gcc libc6-dev pkg-config openmpi-bin libopenmpi-dev libhdf5-openmpi-dev \
        libscalapack-openmpi-dev libopenblas0-pthread; do
        [[ $package == pkg-config ]] && have pkg-config && continue  # pkgconf provides it too
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    python_can_build || missing+=(python3-venv python3-dev)
    ((${#missing[@]})) || return 0

    if ((EUID != 0)); then
        have sudo || die "system packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}"
        sudo=(sudo)
    fi
    say "installing system packages with ${sudo[*]:+sudo }apt-get: ${missing[*]}"
    "${sudo[@]}" apt-get update -qq || say "apt-get update failed; trying with the package lists at hand"
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# The use_*_toolchain functions set mpi_compiler, hdf5_setting (one VARIABLE=value for h5py's build each)
# and hdf5_header (H5pubconf.h, which records HDF5's version and configuration).
use_apt_toolchain() {
    install_system_packages
    mpi_compiler=/usr/bin/mpicc.openmpi
    hdf5_setting=(HDF5_PKGCONFIG_NAME=hdf5-openmpi)
    hdf5_header=/usr/include/hdf5/openmpi/H5pubconf.h
}

use_site_toolchain() {
    local advice="The site's libraries are used because $1; CDENPROP_TOOLCHAIN=apt uses Debian's instead."
    mpi_compiler=${MPICC:-mpicc}
    [[ -z ${MPICC:-} && -n ${CRAYPE_VERSION:-} ]] && mpi_compiler=cc
    have "${mpi_compiler%% *}" ||
        die "no MPI compiler '$mpi_compiler': load an MPI module, or set MPICC. $advice"
    find_site_hdf5
    [[ -f $hdf5_header ]] ||
        die "no HDF5 headers${hdf5_header:+ in ${hdf5_header%/*}}: load a parallel HDF5 module, or set HDF5_DIR. $advice"
    grep -Eq '^#define +H5_HAVE_PARALLEL +1' "$hdf5_header" ||
        die "the HDF5 in ${hdf5_header%/*} is serial: load a parallel HDF5 module, or set HDF5_DIR. $advice"
}

find_site_hdf5() {
    local prefix=${HDF5_DIR:-${HDF5_ROOT:-${HDF5_HOME:-${EBROOTHDF5:-}}}} wrapper name flag
    wrapper=$(command -v h5pcc || true)
    if [[ -z $prefix && -n $wrapper && ! $wrapper -ef /usr/bin/h5pcc ]]; then
        prefix=${wrapper%/bin/*}
    fi
    hdf5_header=
    if [[ -n ${HDF5_INCLUDEDIR:-} && -n ${HDF5_LIBDIR:-} ]]; then
        hdf5_setting=("HDF5_INCLUDEDIR=$HDF5_INCLUDEDIR" "HDF5_LIBDIR=$HDF5_LIBDIR")
        hdf5_header=$HDF5_INCLUDEDIR/H5pubconf.h
    elif [[ -n $prefix ]]; then
        local libraries=("$prefix"/lib64/libhdf5*) libdir=$prefix/lib
        ((${#libraries[@]})) && libdir=$prefix/lib64
        hdf5_setting=("HDF5_INCLUDEDIR=$prefix/include" "HDF5_LIBDIR=$libdir")
        hdf5_header=$prefix/include/H5pubconf.h
    elif have pkg-config; then
        name=${HDF5_PKGCONFIG_NAME:-hdf5}
        hdf5_setting=("HDF5_PKGCONFIG_NAME=$name")
        for flag in $(PKG_CONFIG_ALLOW_SYSTEM_CFLAGS=1 pkg-config --cflags-only-I "$name" 2>/dev/null); do
            if [[ -f ${flag#-I}/H5pubconf.h ]]; then
                hdf5_header=${flag#-I}/H5pubconf.h
                break
            fi
        done
    fi
}

choose_toolchain() {
    local sign
    sign=$(sign_of_site_toolchain)
    toolchain=${CDENPROP_TOOLCHAIN:-${sign:+site}}
    case ${toolchain:=apt} in
        apt) use_apt_toolchain ;;
        site) use_site_toolchain "${sign:-CDENPROP_TOOLCHAIN is site}" ;;
        *) die "CDENPROP_TOOLCHAIN must be apt or site, not '$toolchain'" ;;
    esac
    toolchain_id=$({
        echo "$toolchain" "$mpi_compiler" "${hdf5_setting[@]}" "${CRAY_MPICH_DIR:-}"
        command -v "${mpi_compiler%% *}"
        cat "$hdf5_header"
    } | digest)
}

# ---- The virtual environment

create_venv() {
    if [[ ! -x $VENV/bin/python || ! -x $VENV/bin/pip ]]; then
        python_can_build || die "'$BASE_PYTHON' is missing, or lacks venv or its C headers: set PYTHON to another"
        "$BASE_PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
            die "'$BASE_PYTHON' is older than 3.10: set PYTHON to a newer one"
        say "creating .venv"
        "$BASE_PYTHON" -m venv --clear "$VENV"
    fi
    mkdir -p "$STAMPS"
}

# MPI is not started, since some login nodes forbid that.
check_parallel_h5py() {
    venv_python - <<'PYTHON'
import mpi4py
mpi4py.rc.initialize = False
import h5py
raise SystemExit(0 if h5py.get_config().mpi else "h5py was built without MPI")
PYTHON
}

# pip's cache does not know which libraries a wheel was built against, so each toolchain has its own.
install_from_source() {
    local package=$1 cache=${XDG_CACHE_HOME:-${HOME:-$VENV}/.cache}/cdenprop-mpi/$2
    shift 2
    (
        unset HDF5_DIR HDF5_INCLUDEDIR HDF5_LIBDIR HDF5_PKGCONFIG_NAME  # h5py accepts only one kind
        export CFLAGS="${CFLAGS:-} -O1 -g0"  # both packages are thin wrappers, and slow to compile at -O3
        export "${@?}"
        pip_install --cache-dir "$cache" --no-build-isolation --no-deps --force-reinstall \
            --no-binary "$package" "$package"
    )
}

install_parallel_h5py() {
    # A working h5py that was built by hand against Debian's libraries is adopted.
    if is_stamped h5py "$toolchain_id" || [[ $toolchain == apt && ! -f $STAMPS/h5py ]]; then
        if check_parallel_h5py 2>/dev/null; then
            stamp h5py "$toolchain_id"
            return
        fi
    fi
    stamp h5py incomplete

    # With build isolation h5py would compile an old mpi4py of its own, so its build tools go into .venv.
    say "installing the build tools"
    pip_install --upgrade pip setuptools wheel packaging pkgconfig cython numpy
    if [[ $toolchain == site ]]; then
        say "building mpi4py with $mpi_compiler (a few minutes the first time)"
        install_from_source mpi4py "$toolchain_id" "MPICC=$mpi_compiler" "MPI4PY_BUILD_MPICC=$mpi_compiler"
    else
        pip_install --force-reinstall mpi4py
    fi

    say "building parallel h5py with $mpi_compiler and ${hdf5_setting[*]} (a few minutes the first time)"
    local mpi4py_version
    mpi4py_version=$(venv_python -c 'import mpi4py; print(mpi4py.__version__)')
    install_from_source h5py "$toolchain_id-mpi4py-$mpi4py_version" \
        "CC=$mpi_compiler" HDF5_MPI=ON "${hdf5_setting[@]}"
    check_parallel_h5py || die "the new h5py does not work with MPI; see docs/tasks/install.md"
    stamp h5py "$toolchain_id"
}

# ---- The package

# The names of the compiled modules count too, so that deleting one rebuilds it.
kernels_id() { { sha256sum cython_kernels/*.*; echo cdenprop_mpi/kernels/*.so; } | digest; }

install_package() {
    local id
    id=$({ pwd; cat pyproject.toml setup.py cdenprop_mpi/version.py; } | digest)
    is_stamped package "$id" && [[ -x $VENV/bin/cdenprop-mpi ]] && return
    say "installing cdenprop-mpi and its dependencies, and building the kernels"
    rm -rf build/cython build/lib.* build/temp.* cdenprop_mpi/kernels/*.so "$STAMPS"/{package,kernels,extra-*}
    PYTHONWARNINGS="ignore:Editable installation" pip_install --editable .
    stamp package "$id"
    stamp kernels "$(kernels_id)"
    ran_pip=true
}

build_kernels() {
    is_stamped kernels "$(kernels_id)" && return
    say "rebuilding the kernels"
    rm -f cdenprop_mpi/kernels/*.so
    pip_install setuptools cython
    venv_python setup.py --quiet build_ext --inplace
    stamp kernels "$(kernels_id)"
}

# 'pip install -e .[EXTRA]' would compile the kernels again, so the extra's requirements go in by themselves.
install_extra() {
    is_stamped "extra-$1" installed && return
    say "installing the '$1' extra"
    pip_install packaging
    venv_python -I - "$1" >"$STAMPS/requirements.txt" <<'PYTHON'
import sys
from importlib.metadata import metadata
from packaging.requirements import Requirement

extra, package = sys.argv[1], metadata("cdenprop-mpi")
if extra not in package.get_all("Provides-Extra"):
    sys.exit(f"setup: error: pyproject.toml has no extra '{extra}'")
for requirement in map(Requirement, package.get_all("Requires-Dist")):
    if not requirement.marker or requirement.marker.evaluate({"extra": extra}):
        requirement.marker = None
        print(requirement)
PYTHON
    pip_install --requirement "$STAMPS/requirements.txt"
    stamp "extra-$1" installed
    ran_pip=true
}

main() {
    local extra ran_pip=false
    choose_toolchain
    [[ ${1:-} == --system-only ]] && return
    create_venv
    install_parallel_h5py  # before anything that depends on h5py can bring in the serial wheel
    install_package
    build_kernels
    for extra in "$@"; do
        install_extra "$extra"
    done
    if $ran_pip; then
        install_parallel_h5py  # in case a requirement on its version replaced it
    fi
}

main "$@"
