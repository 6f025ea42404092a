"""Which wavelengths make each channel of a picture."""

import numpy as np

from rayve_cli.spec.lens import Lens

PRIMARIES = np.array([0.61, 0.54, 0.46])  # µm: red, green and blue


def channel_weights(lens: Lens, channels: int, response: np.ndarray | None) -> tuple[np.ndarray, list[str]]:
    """[channel, wavelength], each row adding up to 1; and what was assumed. `response` has the same axes."""
    wavelengths, spectrum = np.array(lens.source.wavelengths), lens.source.spectrum
    if response is not None or channels == 1:
        weights = spectrum * (np.ones((1, 1)) if response is None else response)
        if not weights.any(1).all():
            problem = f"channel {weights.any(1).argmin()} of the response sees none of them"
            raise lens.error(("source", "wavelengths"), problem)
    elif channels == len(wavelengths):
        weights = np.eye(channels)[np.argsort(-wavelengths) if channels == len(PRIMARIES) else slice(None)]
    elif channels == len(PRIMARIES) or len(wavelengths) == 1:
        apart = np.abs(np.resize(PRIMARIES, channels)[:, None] - wavelengths)
        weights = (apart == apart.min(0)) * spectrum
        weights = np.where(weights.any(1, keepdims=True), weights, apart == apart.min(1, keepdims=True))
    else:
        problem = f"the scene has {channels} channels, and the lens {len(wavelengths)} wavelengths"
        raise lens.error(("source", "wavelengths"), f"{problem}; give as many, or --response")
    weights = weights / weights.sum(1, keepdims=True)
    if response is not None or channels != len(PRIMARIES):
        return weights, []
    each = (" + ".join(f"{one * 1e3:g}" for one in wavelengths[row > 0]) for row in weights)
    return weights, ["red at {} nm, green at {} nm and blue at {} nm".format(*each)]
