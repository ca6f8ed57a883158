"""Writes lobed_cell.tif, a made-up segmentation in ImageJ's format. Needs numpy and tifffile."""

from pathlib import Path

import numpy as np
import tifffile

# In micrometres. Slices lie further apart than pixels, as in a confocal stack.
PIXEL, SLICE = 0.2, 0.4
CYTOPLASM, NUCLEUS = 1, 2


def radius(polar: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """A ball with five uneven lobes round its equator."""
    lobes = 0.3 * np.cos(5 * azimuth) * np.sin(polar) ** 5 + 0.1 * np.cos(2 * azimuth) * np.sin(polar) ** 2
    return 5 + 3 * np.sin(polar) ** 4 + 7 * lobes


def labels() -> np.ndarray:
    across, up = PIXEL * np.arange(-60, 61), SLICE * np.arange(-15, 16)
    z, y, x = np.meshgrid(up, across, across, indexing="ij")
    in_cell = np.sqrt(x**2 + y**2 + z**2) < radius(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    in_nucleus = (x + 1) ** 2 + y**2 + z**2 < 2.5**2
    return np.select([in_nucleus, in_cell], [NUCLEUS, CYTOPLASM]).astype(np.uint8)


if __name__ == "__main__":
    tifffile.imwrite(
        Path(__file__).with_name("lobed_cell.tif"),
        labels(),
        imagej=True,
        compression="zlib",
        resolution=(1 / PIXEL, 1 / PIXEL),
        metadata={"axes": "ZYX", "spacing": SLICE, "unit": "um"},
    )
