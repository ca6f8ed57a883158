"""The example of a plugin's term reaches its known equilibrium."""

import json
import math

from command import EXAMPLES, ROOT, tenside


def test_drift_reaches_boltzmanns_equilibrium_at_third_order() -> None:
    scene = ROOT / "examples/drift.ron"
    runs = [tenside("run", scene, "--set", f"n={n}", "--json", "--force", program=EXAMPLES / "drift") for n in (16, 32)]
    coarse, fine = (json.loads(run.stdout) for run in runs)
    assert math.log2(coarse["species"]["ion"]["l2_error"] / fine["species"]["ion"]["l2_error"]) > 2.7
    assert fine["mass_error"] < 1e-12
    assert fine["mass_correction"] < 1e-6
