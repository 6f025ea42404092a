"""Maps that are pictures. Integer greys run from 0 to 1, or from −1 to 1 if they are signed."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

CheckShape = Callable[[tuple[int, ...]], None]

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, CMYK, YCBCR = 0, 1, 2, 3, 5, 6  # values of TIFF's PhotometricInterpretation
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # of sRGB's primaries
AS_GREY = "add #grey to its name to take its brightness"
ORIENTATION = 274  # the tag, in EXIF and in TIFF
TRANSPOSED, UPSIDE_DOWN, MIRRORED = (5, 6, 7, 8), (3, 4, 7, 8), (2, 3, 6, 7)  # its values, in the order of undoing


def read_image(path: Path, check_shape: CheckShape, as_grey: bool = False) -> np.ndarray:
    """With `as_grey`, colours count by their brightness, and the picture is turned as a viewer would show it."""
    if not as_grey:
        return _grey(_stored(path, check_shape, turns=False))
    colors = np.multiply(*read_picture(path, check_shape))
    return np.asarray(colors @ LUMINANCE if (colors != colors[..., :1]).any() else colors[..., 0])


def read_picture(path: Path, check_shape: CheckShape) -> tuple[np.ndarray, np.ndarray | float]:
    """Its colours [y, x, 1 or 3] and its opacity, turned as a viewer would show it."""
    values = np.atleast_3d(_stored(path, check_shape, turns=True))
    if values.shape[2] > 4:
        raise ValueError(f"a picture is grey or RGB, but this has {values.shape[2]} channels")
    return (values[..., :-1], values[..., -1:]) if values.shape[2] in (2, 4) else (values, 1.0)


def read_counts(path: Path) -> np.ndarray:
    """A grey picture's numbers as they are stored, turned as a viewer would show it."""
    import tifffile
    from PIL import Image

    try:
        values = tifffile.imread(path)
    except (ValueError, ImportError, NotImplementedError):  # no TIFF, or one that only Pillow can decode
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG", "TIFF"]) as image:
            values = np.asarray(image.convert("RGB") if image.mode == "P" else image)
    return _turned(values, _orientation(path))


def _stored(path: Path, check_shape: CheckShape, turns: bool) -> np.ndarray:
    """A JPEG is always turned, since cameras store it as their sensor lies."""
    with path.open("rb") as file:
        start = file.read(2)
    is_jpeg = start == b"\xff\xd8"
    values = (_jpeg if is_jpeg else _tiff if start in (b"II", b"MM") else _png)(path, check_shape)
    return _turned(values, _orientation(path)) if turns or is_jpeg else values


def _orientation(path: Path) -> int:
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["JPEG", "PNG", "TIFF"]) as image:
            return int(image.getexif().get(ORIENTATION, 1))
    except UnidentifiedImageError:  # a kind of TIFF that no camera or viewer knows either
        return 1


def _turned(values: np.ndarray, orientation: int) -> np.ndarray:
    values = values.swapaxes(0, 1) if orientation in TRANSPOSED else values
    values = values[::-1] if orientation in UPSIDE_DOWN else values
    return values[:, ::-1] if orientation in MIRRORED else values


def _jpeg(path: Path, check_shape: CheckShape) -> np.ndarray:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["JPEG"]) as image:
        check_shape((image.height, image.width))
        return np.asarray(image if image.mode == "L" else image.convert("RGB")) / 255


def _grey(values: np.ndarray) -> np.ndarray:
    """From [y, x], or [y, x, channel] with any opacity last."""
    if values.ndim == 2:
        return values
    if values.shape[2] in (2, 4):
        values, opacity = values[..., :-1], values[..., -1]
        if (opacity != 1).any():
            raise ValueError(f"a map has one grey channel (rank 2), but this image is partly transparent; {AS_GREY}")
    if (values != values[..., :1]).any():
        raise ValueError(f"a map has one grey channel (rank 2), but this image is in colour (RGB); {AS_GREY}")
    return values[..., 0]


def _png(path: Path, check_shape: CheckShape) -> np.ndarray:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG"]) as image:
        check_shape((image.height, image.width))
        _check_pages(getattr(image, "n_frames", 1))
        stored = image.tile[0][3]
        values = np.asarray(image.convert("RGBA") if image.mode == "P" else image)
    if stored in ("RGB;16B", "RGBA;16B"):  # Pillow keeps the high bytes; told the other byte order, the low ones
        with Image.open(path, formats=["PNG"]) as image:
            image.tile = [image.tile[0]._replace(args=str(stored).replace(";16B", ";16L"))]
            return np.asarray((values * 256.0 + np.asarray(image)) / 65535)
    if stored == "LA;16B":
        raise ValueError("16-bit grey with opacity cannot be read whole; save it without the opacity")
    return values * 1.0 if values.dtype == bool else values / np.iinfo(values.dtype).max


def _check_pages(pages: int) -> None:
    if pages > 1:
        raise ValueError(f"a map has two axes [y, x], but this has rank 3, with {pages} pages")


def _tiff(path: Path, check_shape: CheckShape) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(path) as file:
        _check_pages(sum(not page.aspage().is_reduced for page in file.pages))
        page = file.pages.first
        check_shape((page.imagelength, page.imagewidth))
        assert page.dtype is not None
        if page.photometric in (CMYK, YCBCR):
            return _as_rgb(path)
        if page.samplesperpixel > 1 and page.photometric not in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE):
            raise ValueError("its colours are neither grey, RGB, CMYK nor a palette's; save it as RGB")
        try:
            values = np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()
        except (ValueError, ImportError, NotImplementedError):  # LZW and the like need a codec that only Pillow brings
            values = _decoded_by_pillow(path, page.dtype, page.bitspersample, page.photometric)
        if page.photometric == PALETTE and page.colormap is not None:
            return np.asarray(
                page.colormap.T[values] // 256 / 255 if page.colormap.max() > 255 else page.colormap.T[values] / 255
            )
    if values.dtype.kind == "f":
        return values
    values = values / (2.0 ** (page.bitspersample - (values.dtype.kind == "i")) - 1)
    return 1 - values if page.photometric == WHITE_IS_ZERO else values


def _as_rgb(path: Path) -> np.ndarray:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["TIFF"]) as image:
        if image.getexif().get(ORIENTATION, 1) != 1:  # Pillow would turn it, and so would `_stored`
            raise ValueError("it is turned by a tag and is not RGB; save it as RGB")
        return np.asarray(image.convert("RGB")) / 255


def _decoded_by_pillow(path: Path, dtype: np.dtype, bits: int, photometric: int) -> np.ndarray:
    """The numbers as they are stored. Pillow inverts white-is-zero up to 8 bits, and widens fewer than 8."""
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["TIFF"]) as image:
        values = np.asarray(image)
    if values.ndim > 2 and bits > 8:
        raise ValueError("a compressed colour TIFF of over 8 bits cannot be read whole; save it as grey")
    if photometric == WHITE_IS_ZERO and bits <= 8:
        values = ~values
    if 1 < bits < 8 and photometric != PALETTE:
        values = values >> (8 - bits)
    return values.astype(dtype)
