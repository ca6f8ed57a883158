"""The probes of ./dev are not fooled by a file or a command that only has the right name."""

import os
import subprocess
from pathlib import Path

from command import PATIENCE, ROOT, tenside


def finds(probe: str, **variables: object) -> bool:
    """Commands in ./bin come before the machine's."""
    environment = os.environ | {"root": ROOT, "PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"} | variables
    script = f'set -euo pipefail; source "$root/tools/probes.sh"; if {probe}; then echo yes; else echo no; fi'
    done = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stderr == ""
    return {"yes\n": True, "no\n": False}[done.stdout]


def write(path: str, text: str = "") -> Path:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    Path(path).chmod(0o755)
    return Path(path).resolve()


def test_a_library_that_is_no_libclang() -> None:
    write("bin/llvm-config", f"#!/bin/sh\necho {Path.cwd()}")
    folder = write("lib/libclang.so").parent
    tenside("-shared", "-o", "lib/libclang-14.so.1", write("other.c", "int other;"), program="cc")
    assert finds(f"[[ $(libclang_candidates) == *{folder}/libclang-14.so.1* ]]", LIBCLANG_PATH="")
    assert not finds("has_libclang", LIBCLANG_PATH=folder)


def test_a_compiler_that_cannot_link() -> None:
    assert finds("has_c_compiler")
    write("bin/cc", "#!/bin/sh")
    assert not finds("has_c_compiler")


def test_a_rust_that_is_too_old() -> None:
    for version, is_fit in [("1.63.0", False), ("1.9.0", False), ("1.95.0 (f2d3ce0bd)", True), ("1.100.0", True)]:
        write("bin/cargo", f"#!/bin/sh\necho 'cargo {version}'")
        assert finds("has_rust") == is_fit


def test_package_files_without_their_libraries() -> None:
    for name in ["hdf5", "PETSc"]:
        write(f"{name}.pc", f"Name: {name}\nDescription:\nVersion: 3.20\nLibs: -labsent\n")
    write("include/hdf5.h")
    assert not finds("has_petsc", PKG_CONFIG_PATH=Path.cwd())
    assert not finds(f"has_hdf5_in {Path.cwd()}")
    assert not finds("OSTYPE=linux has_system_hdf5", PKG_CONFIG_PATH=Path.cwd())
