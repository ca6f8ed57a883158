"""The crate works away from this checkout: packaged, from git, and as a dependency.

These builds reuse the checkout's compiled dependencies, and compile tenside itself without optimisation.
"""

import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from command import ROOT, SCENES, TENSIDE, report, tenside


def call(*args: object, cwd: Path = ROOT) -> str:
    done = subprocess.run(list(map(str, args)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def cargo(*args: object, unoptimised: tuple[str, ...] = ("tenside",)) -> None:
    """Puts what it makes in ./target, so the binaries under test stay as they are."""
    settings = [f"build.build-dir={json.dumps(str(TENSIDE.parents[1]))}"]
    settings += [f"profile.release.package.{name}.opt-level=0" for name in unoptimised]
    # It says which HDF5 to link.
    settings.append(str(ROOT / ".cargo/config.toml"))
    call("cargo", *args, "--target-dir", Path("target").resolve(), *(f"--config={it}" for it in settings))


@pytest.fixture(scope="module")
def package(tmp_path_factory: pytest.TempPathFactory) -> Path:
    place = tmp_path_factory.mktemp("package")
    call("cargo", "package", "--locked", "--allow-dirty", "--no-verify", "--target-dir", place)
    with tarfile.open(next(place.glob("package/*.crate"))) as archive:
        # Written anew, since cargo would take the archive's old dates to mean that nothing has changed.
        for member in archive:
            (place / member.name).parent.mkdir(parents=True, exist_ok=True)
            (place / member.name).write_bytes(archive.extractfile(member).read())
    return next(place.glob("tenside-*"))


@pytest.fixture
def repository() -> Iterator[Path]:
    """A git repository of the files that git would take from the checkout as it is now."""
    place = Path(tempfile.mkdtemp(prefix="tenside-install-", dir=Path.cwd()))
    for name in call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (ROOT / name).is_file():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, place / name)
    call("git", "init", cwd=place)
    call("git", "add", ".", cwd=place)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    call("git", *identity, "commit", "--no-verify", "--message", "Install", cwd=place)
    yield place
    for clone in Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo")).glob(f"git/*/{place.name}-*"):
        shutil.rmtree(clone)


def assert_installs(*source: object) -> None:
    cargo("install", "--locked", "--root", Path("installed").resolve(), *source)
    installed = Path("installed/bin/tenside").resolve()
    tenside("new", "rotating", program=installed)
    result = report("run", "rotating.ron", "--set", "n=10", "--set", "end=0.1", program=installed)
    assert result["species"]["u_B"]["l2_error"] < 0.01
    assert Path(tenside("plot", "results/rotating", "--width", 200, program=installed).stdout.strip()).exists()


def test_from_the_package(package: Path) -> None:
    assert_installs("--path", package)


def test_from_git(repository: Path) -> None:
    assert_installs("--git", repository.as_uri())


def test_another_crate_builds_the_plugin_examples(package: Path) -> None:
    crate = Path("plugins").resolve()
    (crate / "src/bin").mkdir(parents=True)
    for name in ["sips", "tension"]:
        shutil.copyfile(package / f"examples/{name}.rs", crate / f"src/bin/{name}.rs")
    shutil.copy(package / "Cargo.lock", crate)
    # With the same profile, the dependencies need not be compiled again.
    profile = "".join((ROOT / "Cargo.toml").read_text().partition("[profile.release")[1:])
    (crate / "Cargo.toml").write_text(
        f'[package]\nname = "plugins"\nedition = "2024"\n[dependencies]\ntenside.path = {json.dumps(str(package))}\n'
        + profile
    )
    cargo("build", "--release", "--manifest-path", crate / "Cargo.toml", unoptimised=("tenside", "plugins"))

    coarse = (package / "examples/sips.ron").read_text().replace("[24, 24]", "[6, 6]").replace("step: 0.1", "step: 1")
    Path("sips.ron").write_text(coarse)
    result = report("run", "sips.ron", program=Path("target/release/sips"))
    assert result["species"]["u_S"]["max"] == pytest.approx(0.8, rel=1e-3)
    result = report("run", SCENES / "shear.ron", "--set", "n=8", program=Path("target/release/tension"))
    assert 0.8 < result["surface_energy"] / result["interface_measure"] < 0.9
