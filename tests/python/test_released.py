"""The plugin examples of each release, kept in tests/released, still run as they are."""

import pytest
from command import EXAMPLES, ROOT, report

FIRST = ROOT / "tests/released/0.1"


def test_the_coupling_law() -> None:
    result = report("run", FIRST / "examples/sips.ron", program=EXAMPLES / "released_sips")
    assert result["species"]["u_S"]["max"] == pytest.approx(2**2 / (1 + 2**2), rel=1e-6)


def test_the_system_and_its_column() -> None:
    # The coverage stays near 0.4, where the tension is 1 + 0.3 ln 0.6 = 0.847.
    result = report("run", FIRST / "scenes/shear.ron", "--set", "n=16", program=EXAMPLES / "released_tension")
    assert result["surface_energy"] / result["interface_measure"] == pytest.approx(0.847, rel=0.02)
