"""Every scene, script and command in README.md and docs/ works.

| Fence | What is done with it |
|---|---|
| `ron` | It is run. `ron,fragment` is read by a Rust test instead. |
| `python` | It is run, with a result of scenes/vortex.ron as its argument. |
| `sh` | The lines that start with `tenside` or `sed` are run, in order, in a folder that has scenes/. |
| `sh,slow` | Its `tenside` commands are only checked, as are those that another program launches. |
"""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from command import ROOT, SCENES, TENSIDE, report, tenside

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])


def fences(page: Path, *kinds: str) -> list[tuple[str, str]]:
    found = re.findall(r"^ *```(\S*)\n(.*?)^ *```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [(kind, code) for kind, code in found if kind in kinds]


def snippets(kind: str) -> list:
    return [
        pytest.param(code, id=f"{page.name}-{index}")
        for page in PAGES
        for index, (_, code) in enumerate(fences(page, kind))
    ]


@pytest.fixture(autouse=True)
def scenes(scratch_folder: None) -> None:
    shutil.copytree(SCENES, "scenes")


@pytest.mark.parametrize("code", snippets("ron"))
def test_scene(code: str) -> None:
    Path("scenes/snippet.ron").write_text(code, encoding="utf-8")
    assert report("run", "scenes/snippet.ron")["slabs"] > 0


@pytest.mark.parametrize("code", snippets("python"))
def test_script(code: str) -> None:
    tenside("run", "scenes/vortex.ron", "--set", "n=16")
    tenside("-c", code, "results/vortex", program=sys.executable, env=os.environ | {"MPLBACKEND": "Agg"})


def check_without_running(command: str) -> None:
    # A loop's variable stands for some number.
    words = shlex.split(re.sub(r"\$\{?\w+\}?", "16", command), comments=True)
    # The options are parsed in order, so an unknown one is refused before --help is reached.
    tenside(*words, "--help")
    if words[0] in ["run", "check", "converge", "sweep"]:
        [path] = [word for word in words if word.endswith(".ron")]
        settings = [value for flag, value in zip(words, words[1:]) if flag == "--set"]
        settings += [value.split(",")[0] for flag, value in zip(words, words[1:]) if flag == "--vary"]
        # A benchmark's mesh may not fit this machine.
        tenside("check", path, *("--set=n=16" if it.startswith("n=") else f"--set={it}" for it in settings))


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page, "sh", "sh,slow")], ids=lambda page: page.name)
def test_commands(page: Path) -> None:
    environment = os.environ | {"PATH": f"{TENSIDE.parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, code in fences(page, "sh", "sh,slow"):
        for line in map(str.strip, code.replace("\\\n", " ").splitlines()):
            if line.startswith("sed ") or (kind == "sh" and line.startswith("tenside ")):
                tenside("-o", "pipefail", "-c", line, program="bash", env=environment)
            elif not line.startswith(("./dev", "cargo", "git", "sbatch", "#")):
                for command in re.findall(r"\btenside ([^;|>&]+)", line):
                    check_without_running(command)


def test_the_gallery_is_current_and_has_every_scene() -> None:
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    assert page == runpy.run_path(str(ROOT / "docs/gallery.py"))["page"]()
    names = sorted(path.stem for path in SCENES.glob("*.ron"))
    assert sorted(re.findall(r"^\*\*(\w+)\*\*", page, re.MULTILINE)) == names
    assert sorted(path.stem for path in ROOT.glob("docs/gallery/*.png")) == names
