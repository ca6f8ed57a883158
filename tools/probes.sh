# Whether this machine has what ./dev needs. Each probe compiles, loads or runs the thing itself, and looks for it where the
# build will, since a file or a command of the right name proves little. `root` must name the checkout.

has() { command -v "$1" >/dev/null; }
works() { "$@" &>/dev/null; }

# Builds the C program on stdin with this compiler and these flags, and runs it.
runs_c() {
    local folder status=0
    # Not in /tmp, where a cluster may forbid running programs.
    mkdir -p "$root/target"
    folder=$(mktemp -d "$root/target/probe.XXXXXX")
    cat >"$folder/probe.c"
    works "$1" "$folder/probe.c" -o "$folder/probe" "${@:2}" && works "$folder/probe" || status=1
    rm -rf "$folder"
    return $status
}

# With the search path that .cargo/config.toml gives it.
cargos_pkg_config() { PKG_CONFIG_PATH=${PKG_CONFIG_PATH-$root/.cargo/pkgconfig} pkg-config "$@" 2>/dev/null; }

least_rust() { sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml"; }

has_rust() {
    local version
    version=$(cd "$root" && cargo --version 2>/dev/null) || return 1
    [[ $(printf '%s\n' "$(least_rust)" "${version#cargo }" | sort -V | sed -n 1p) == "$(least_rust)" ]]
}

has_c_compiler() { runs_c cc <<<$'#include <stdio.h>\nint main(void) { return puts("") < 0; }'; }

has_make() { works make -f - <<<'all: ;'; }

has_git() { works git --version; }

has_zlib() { runs_c cc -lz <<<$'#include <zlib.h>\nint main(void) { return !zlibVersion(); }'; }

# The arguments are the compiler's flags.
links_hdf5() { runs_c cc "$@" <<<$'#include <hdf5.h>\nint main(void) { return H5open() < 0; }'; }

has_hdf5_in() { links_hdf5 -I"$1/include" -L"$1/lib" -Wl,-rpath,"$1/lib" -lhdf5 && [[ -f $1/include/hdf5.h ]]; }

# Looks where the hdf5 crate looks when HDF5_DIR is not set.
has_system_hdf5() {
    local flags
    if [[ $OSTYPE == darwin* ]]; then
        has_hdf5_in "$(brew --prefix hdf5 2>/dev/null)"
    elif read -ra flags < <(cargos_pkg_config --cflags --libs hdf5) && ((${#flags[@]})); then
        links_hdf5 "${flags[@]}"
    elif [[ -d /usr/include/hdf5/serial ]]; then
        links_hdf5 -I/usr/include/hdf5/serial -L/usr/lib/x86_64-linux-gnu/hdf5/serial -lhdf5
    else
        [[ -f /usr/include/hdf5.h ]] && links_hdf5 -lhdf5
    fi
}

# The argument is a condition on the macros of petscconf.h.
has_petsc_with() {
    local flags
    read -ra flags < <(cargos_pkg_config --cflags --libs 'PETSc >= 3.18') && ((${#flags[@]})) || return 1
    runs_c "${MPICC:-mpicc}" "${flags[@]}" -Wl,-rpath,"$(cargos_pkg_config --variable=libdir PETSc)" <<END
#include <petscsys.h>
#if !($1)
#error
#endif
int main(void) { PetscBool is_started; return PetscInitialized(&is_started); }
END
}

has_petsc() {
    has_petsc_with 'PETSC_USE_REAL_DOUBLE && !PETSC_USE_COMPLEX && !PETSC_USE_64BIT_INDICES' && works mpirun --version
}

# The files among which the clang-sys crate chooses.
libclang_candidates() (
    # Any of the commands below may be missing.
    set +e
    shopt -s nullglob
    local folders listed folder file
    if [[ -f ${LIBCLANG_PATH:-} ]]; then
        echo "$LIBCLANG_PATH"
        return
    elif [[ -n ${LIBCLANG_PATH:-} ]]; then
        folders=("$LIBCLANG_PATH")
    else
        IFS=: read -ra listed <<<"${LD_LIBRARY_PATH:-/usr/lib}:${LIBRARY_PATH:-/usr/lib}"
        folders=(
            "$("${LLVM_CONFIG_PATH:-llvm-config}" --prefix 2>/dev/null)"/{bin,lib,lib64} "${listed[@]}"
            /usr/local/llvm*/lib* /usr{/local,}/lib*{,/*,/*/*}/ /usr/local/opt/llvm*/lib
            "$(xcode-select --print-path 2>/dev/null)"{,/Toolchains/XcodeDefault.xctoolchain}/usr/lib
        )
    fi
    for folder in "${folders[@]}"; do
        for file in "$folder"/libclang{,-[0-9]*}.{so,so.*,dylib}; do
            if [[ -f $file ]]; then echo "$file"; fi
        done
    done
)

# The mpi crate reads MPI's headers with libclang, which needs clang's own stddef.h for that.
has_libclang() {
    local library flags
    # As bindgen does, ask the command `clang` for its headers if there is one.
    flags="-isystem$(clang -print-resource-dir 2>/dev/null || true)/include ${BINDGEN_EXTRA_CLANG_ARGS:-}"
    while read -r library; do
        LIBCLANG=$library CLANG_FLAGS=$flags runs_c cc -ldl <"$root/tools/load_libclang.c" && return
    done < <(libclang_candidates)
    return 1
}

# Gerris compiles its scenes' functions, after m4 and gawk have expanded them.
has_gerris() { works gerris2D --version && works pkg-config --cflags gerris2D && works m4 --version && works gawk --version; }
