"""What a TIFF or a PNG says of its axes, channels, orientation and colours."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import tifffile
from command import FILES, refusal, report
from PIL import Image, ImageOps
from shapes import CUBE, SQUARE, ball, body, hdf5, png, shape, tiff

DISC, BALL = ball((25, 33)), ball((11, 13, 15))
BLACK, WHITE = [0, 0, 0], [255, 255, 255]


def assert_reads_as(source: str, voxels: np.ndarray, times: str = "") -> None:
    """The file must give the very body that the plain array does, and no warning."""
    box = SQUARE if voxels.ndim - bool(times) == 2 else CUBE
    found = body(f"Mask({source}, {box}, {times})", box, 6)
    assert found == body(f"Mask({hdf5(voxels)}, {box}, {times})", box, 6)


def message(source: str, box: str = SQUARE) -> str:
    return refusal("check", shape(f"Mask({source}, {box})", box))


def by_pillow(image: Image.Image, name: str = "mask.tif", **options: object) -> str:
    image.save(name, **options)
    return f'file: "{name}"'


def indexed(indices: np.ndarray, *colours: list[int]) -> Image.Image:
    image = Image.fromarray(indices.astype("u1"))
    image.putpalette([part for colour in colours for part in colour])
    return image


def test_the_axes_in_tifffiles_description_are_followed() -> None:
    drop = report("run", FILES / "tiff_axes.ron")["drop"]
    assert [drop[f"centroid_{axis}"] for axis in "xyz"] == pytest.approx([0.7, 0.5, 0.5], abs=0.01)
    assert_reads_as(tiff(BALL.transpose(1, 2, 0), metadata={"axes": "YXZ", "gain": np.nan}), BALL)
    assert_reads_as(tiff(BALL.T, metadata={"axes": "ZYX"}) + ', axes: "xyz"', BALL)
    assert_reads_as(tiff(BALL) + ', axes: "tzyx"', BALL)


@pytest.mark.filterwarnings("ignore:.*stored as RGB")
@pytest.mark.parametrize(
    ("counts", "kind"),
    [((3, 13, 15), "u1"), ((4, 13, 15), "i8"), ((11, 13, 3), "f8"), ((11, 13, 4), "f2"), ((11, 13, 3), "?")],
)
def test_three_or_four_layers_that_tifffile_stores_as_colours_are_layers(counts: tuple[int, ...], kind: str) -> None:
    voxels = np.pad(ball(counts, 0.7)[1:-1, 1:-1, 1:-1], 1)
    assert_reads_as(tiff(voxels.astype(kind)), voxels)


def with_channel(voxels: np.ndarray, axis: int) -> np.ndarray:
    return np.stack([~voxels, voxels], axis).astype("u1")


CHANNELS: dict[str, Callable[[], str]] = {
    "tifffile": lambda: tiff(with_channel(BALL, 0), metadata={"axes": "CZYX"}),
    "tifffile, last": lambda: tiff(
        with_channel(BALL, 3), metadata={"axes": "ZYXC"}, description="by hand, in µm".encode()
    ),
    "samples": lambda: tiff(with_channel(BALL, 3), photometric="minisblack", planarconfig="contig", metadata=None),
    "RGB": lambda: tiff(np.stack([~BALL, BALL, ~BALL], 1).astype(">u2"), photometric="rgb", planarconfig="separate"),
    "ImageJ": lambda: tiff(with_channel(BALL, 1), imagej=True, truncate=True, metadata={"axes": "ZCYX"}),
    "OME": lambda: tiff(with_channel(BALL, 0), ome=True, metadata={"axes": "CZYX", "PhysicalSizeXUnit": "µm"}),
    "HDF5": lambda: hdf5(with_channel(BALL, 3)) + ', axes: "zyxc"',
}


@pytest.mark.parametrize("kind", CHANNELS)
def test_one_of_several_channels_must_be_chosen(kind: str) -> None:
    source = CHANNELS[kind]()
    assert "`channel: 0`" in message(source, CUBE)
    assert_reads_as(source + ", channel: 1", BALL)


def test_a_channel_must_exist() -> None:
    assert "`channel: 0` to `channel: 1`" in refusal("check", FILES / "tiff_channels.ron")
    assert "from 0 to 1" in message(CHANNELS["OME"]() + ", channel: 2", CUBE)
    assert "names no axis of channels" in message(png(DISC) + ", channel: 1")


def test_opacity_is_a_channel() -> None:
    assert_reads_as(png(np.dstack([np.ones_like(DISC)] * 3 + [DISC]) * np.uint8(255)) + ", channel: 3", DISC)


FRAMES = np.array([ball((11, 13, 15), radius) for radius in [0.45, 0.55]], "u1")


@pytest.mark.parametrize("options", [{}, {"ome": True}], ids=["tifffile", "OME"])
def test_times_may_run_faster_than_slices(options: dict) -> None:
    assert_reads_as(tiff(FRAMES.swapaxes(0, 1), metadata={"axes": "ZTYX"}, **options), FRAMES, "times: [0, 1]")


def test_one_directory_may_stand_for_a_whole_series() -> None:
    assert_reads_as(tiff(FRAMES, truncate=True), FRAMES, "times: [0, 1]")


def test_times_that_are_read_as_slices_are_warned_of() -> None:
    source = tiff(BALL.astype("u1"), imagej=True, metadata={"axes": "TYX"})
    assert "is time" in report("check", shape(f"Mask({source}, {CUBE})"))["warnings"][0]
    assert_reads_as(source + ', axes: "zyx"', BALL)


def test_ome_says_which_page_holds_each_slice() -> None:
    """The slices are stored from the top down, and the other channel is in another file."""
    tiff(with_channel(BALL, 0), ome=True, metadata={"axes": "CZYX"})
    block = '<TiffData IFD="{}" FirstZ="{}" FirstC="{}"><UUID>{}</UUID></TiffData>'
    blocks = "".join(block.format(10 - z, z, c, ["other", "own"][c]) for z in range(11) for c in range(2))
    description = re.sub("<TiffData.*?/>", blocks, tifffile.tiffcomment("mask.tif"))
    description = re.sub('UUID=".*?"', 'UUID="own"', description)
    assert_reads_as(tiff(BALL[::-1].astype("u1"), description=description, metadata=None), BALL)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_an_image_is_turned_as_a_viewer_turns_it(orientation: int) -> None:
    image = Image.fromarray(DISC.astype("u1"))
    image.getexif()[274] = orientation
    shown = np.array(ImageOps.exif_transpose(image))
    assert_reads_as(tiff(DISC, extratags=[(274, "H", 1, orientation, False)]), shown)
    assert_reads_as(by_pillow(image.convert("RGB"), "mask.png", exif=image.getexif()), shown)


@pytest.mark.parametrize("fill_order", [1, 2])
@pytest.mark.parametrize("compression", ["group4", "packbits", "tiff_lzw"])
def test_bilevel_images_are_read(compression: str, fill_order: int) -> None:
    options = {"compression": compression, "tiffinfo": {266: fill_order}, "strip_size": 40}
    assert_reads_as(by_pillow(Image.fromarray(DISC), **options), DISC)


def test_the_disc_in_group_4_has_its_area() -> None:
    assert report("run", FILES / "group4.ron")["enclosed_volume"] == pytest.approx(0.195, rel=0.01)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (lambda: by_pillow(indexed(~DISC, WHITE, BLACK), "mask.png"), "palette"),
        (lambda: by_pillow(indexed(~DISC, WHITE, BLACK)), "palette"),
        (lambda: tiff(~DISC, photometric="miniswhite", metadata=None), "WhiteIsZero"),
    ],
)
def test_a_white_body_with_the_label_zero_must_be_named(source: Callable[[], str], cause: str) -> None:
    assert cause in message(source())
    assert_reads_as(source() + ", inside: 0", DISC)


def test_a_palette_that_leaves_doubt_is_named() -> None:
    assert "palette shows 0 as the brighter" in refusal("check", FILES / "palette.ron")
    dark = by_pillow(indexed(DISC, WHITE, BLACK), "mask.png")
    assert "1 is taken for the body" in report("check", shape(f"Mask({dark}, {SQUARE})", SQUARE))["warnings"][0]


def test_imagejs_masks_are_black_on_white() -> None:
    assert_reads_as(
        tiff(DISC * np.uint8(255), photometric="miniswhite", description="ImageJ=1.54f", metadata=None), DISC
    )


def test_slices_may_not_number_their_colours_differently() -> None:
    indexed(DISC, BLACK, WHITE).save("0.png")
    indexed(~DISC, WHITE, BLACK).save("1.png")
    assert "different palettes" in message('file: ["0.png", "1.png"]', CUBE)


def test_tiles_in_separate_planes_are_refused() -> None:
    source = tiff(np.stack([DISC] * 3).astype("u1"), photometric="rgb", planarconfig="separate", tile=(16, 16))
    assert "without tiles" in message(source)


def test_a_damaged_count_is_refused_and_a_dense_compression_is_not() -> None:
    large, path = DISC.repeat(12, 0).repeat(12, 1), Path("mask.tif")
    assert_reads_as(tiff(large.astype("i8"), compression="zlib"), large)
    source, entry = tiff(DISC.astype("u1"), colormap=np.zeros((3, 256), "u2")), b"\x40\x01\x03\0\0\x03\0"
    path.write_bytes(path.read_bytes().replace(entry + b"\0", entry + b"\xff"))
    assert "cannot read" in message(source)


def test_a_thumbnail_is_left_out() -> None:
    with tifffile.TiffWriter("mask.tif") as file:
        file.write(DISC)
        file.write(DISC[::4, ::4], subfiletype=1)
    assert_reads_as('file: "mask.tif"', DISC)


def test_frames_are_not_dropped_in_silence() -> None:
    first, second = (Image.fromarray(ball((9, 9), radius).astype("u1")) for radius in [0.5, 0.7])
    assert "2 frames" in message(by_pillow(first, "mask.png", save_all=True, append_images=[second]))
    source, path = tiff(BALL.astype("u1"), imagej=True, truncate=True), Path("mask.tif")
    path.write_bytes(path.read_bytes()[:-300])
    assert "fewer pages" in message(source, CUBE)
