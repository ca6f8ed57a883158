"""Prints LICENSE-THIRD-PARTY: the licences of all that is compiled into the wheel, from the locked crates' sources."""

import json
import re
import subprocess
import sys
import textwrap
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Those of .github/workflows/wheels.yml.
TARGETS = [f"{cpu}-{system}" for cpu in ["x86_64", "aarch64"] for system in ["unknown-linux-gnu", "apple-darwin"]]
# The other projects that a crate has inside it, by the path of their licence there.
EMBEDDED = {
    "hdf5-metno-src": ("HDF5", "ext/hdf5/LICENSE"),
    "libz-sys": ("zlib", "src/zlib/LICENSE"),
    "lzf-sys": ("liblzf", "source/LICENSE"),
    "dejavu": ("The font DejaVu Sans", "assets/*/LICENSE"),
}
# These declare a native library, but have no sources of one.
BUILD_NO_LIBRARY = {"hdf5-metno-sys", "pyo3", "pyo3-ffi", "rayon-core"}
NOTICE = re.compile(r"(UN)?LICEN[CS]E|COPYING|COPYRIGHT|NOTICE", re.IGNORECASE)
RULE = "=" * 100
PREFACE = """\
The wheel has the software below compiled into it. `./dev licenses` writes this file from Cargo.lock.
A crate that offers the MIT licence as a choice is taken under that one. Its source is at the address beside its name.
"""


def cargo(*args: str) -> str:
    features = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["maturin"]["features"]
    command = ["cargo", *args, "--locked", "--features", ",".join(features)]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def linked_crates() -> list[dict]:
    """Macros and build scripts leave no code of their own in the wheel."""
    tree = cargo("tree", "--edges=normal,no-proc-macro", "--prefix=none", *(f"--target={it}" for it in TARGETS))
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    metadata = json.loads(cargo("metadata", "--format-version=1", *(f"--filter-platform={it}" for it in TARGETS)))
    return [crate for crate in metadata["packages"] if crate["source"] and (crate["name"], crate["version"]) in linked]


def read(path: Path) -> str:
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    return textwrap.dedent("\n".join(line.rstrip() for line in lines)).strip("\n")


def mit_licence(holders: str) -> str:
    terms = read(ROOT / "LICENSE-MIT")
    return f"Copyright (c) {holders}\n\n{terms[terms.index('Permission is hereby granted') :]}"


def own_texts(crate: dict) -> list[str]:
    folder = Path(crate["manifest_path"]).parent
    tops = sorted(path for path in folder.iterdir() if NOTICE.match(path.name))
    files = [file for top in tops for file in (sorted(top.iterdir()) if top.is_dir() else [top])]
    expression = crate["license"] or ""
    offers_mit = "MIT" in re.split(r"[ /()]+", expression)
    if offers_mit and "AND Apache" not in expression:
        files = [file for file in files if "APACHE" not in file.name.upper()]
    texts = [read(file) for file in files]
    # Some crates name their licence, but are published without its text.
    if offers_mit and not any("Permission is hereby granted" in " ".join(text.split()) for text in texts):
        authors = ", ".join(re.sub(r" *<.*>", "", author) for author in crate["authors"])
        texts.append(mit_licence(authors or f"the authors of {crate['name']}"))
    return texts


def notices() -> Iterator[tuple[str, str]]:
    """Each name with a text that it comes under."""
    yield "The Rust standard library, https://github.com/rust-lang/rust", mit_licence("The Rust Project Contributors")
    for crate in linked_crates():
        name = crate["name"]
        title = ", ".join(filter(None, [name, crate["repository"] or crate["homepage"]]))
        found = [(title, text) for text in own_texts(crate)]
        if name in EMBEDDED:
            project, pattern = EMBEDDED[name]
            [path] = Path(crate["manifest_path"]).parent.glob(pattern)
            found.append((f"{project}, in {title}", read(path)))
        elif crate["links"] and name not in BUILD_NO_LIBRARY:
            sys.exit(f"{name} links a library. Add it to EMBEDDED or to BUILD_NO_LIBRARY.")
        if not found:
            sys.exit(f"{name} has no licence file. Name its licence in EMBEDDED.")
        yield from found


def page() -> str:
    """A text that several have in common is given once."""
    texts: dict[str, str] = {}
    titles = defaultdict(set)
    for title, text in notices():
        words = " ".join(text.split())
        texts.setdefault(words, text)
        titles[words].add(title)
    sections = sorted(("\n".join(sorted(titles[words])), text) for words, text in texts.items())
    return PREFACE + "".join(f"\n{RULE}\n{names}\n{RULE}\n\n{text}\n" for names, text in sections)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
