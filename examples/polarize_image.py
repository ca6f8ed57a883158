"""From the image of a cell to the pattern of a protein on its membrane, and a figure of both.

The bound form recruits more of itself until the cytosol runs short, as in scenes/polarization.ron. The image here is
drawn by a formula. For your own, use `image = tifffile.imread("cell.tif") > threshold`.
"""

import matplotlib.pyplot as plt
import numpy as np
import tenside

PIXEL = 0.02
y, x = (np.indices((130, 160)) - [[[64.5]], [[79.5]]]) * PIXEL
angle = np.arctan2(y, x)
image = np.hypot(x, y) < 1 + 0.2 * np.cos(2 * angle) + 0.1 * np.sin(3 * angle)

corners = {"min": [x.min(), y.min()], "max": [x.max(), y.max()]}
result = tenside.run(
    {
        "mesh": {"Box": corners | {"cells": [64, 52]}},
        "time": {"end": 40, "step": 0.2},
        "interface": {"level_set": {"Mask": corners | {"array": image}}},
        "bulk": {"free": {"side": "Inside", "diffusivity": 5, "initial": 2.2}},
        # A stimulus on the right.
        "surface": {"bound": {"diffusivity": 0.004, "initial": "0.2 + 0.6 * (1 + tanh(8 * (x - 0.8)))"}},
        "couplings": [
            {
                "model": "formula",
                "bulk": "free",
                "surface": "bound",
                "rate": "free * (0.067 + bound^2 / (1 + bound^2)) - bound",
            }
        ],
    }
)
print(result)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.4), layout="constrained")
left.imshow(image, origin="lower", cmap="gray")
left.set_title("the image")
result.plot("bound", ax=middle)
for time in [0, 40]:
    profile = result.profile(time=time)
    right.plot(profile["arc"], profile["bound"], label=f"t = {time}")
right.set(xlabel="length along the membrane", ylabel="bound")
right.legend()
figure.savefig("polarization.png")
