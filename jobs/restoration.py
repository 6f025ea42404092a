"""Train a hybrid lens together with a network that restores its pictures, beside the same with the lens frozen.

The lens starts as an achromat that was designed on its axis. The pictures are scikit-image's, all CC0: "camera" (by Lav
Varshney) and "coffee" (Rachel Michetti) for training, and "chelsea" (Stefan van der Walt) for the score.
Needs the extra `torch`. Run: python jobs/restoration.py
"""

import argparse
import json
from collections import deque
from pathlib import Path

import numpy as np
import torch
from skimage import color, data

import rayve_cli
from rayve_cli.torch import Imaging

LENS = Path(__file__).parent.parent / "lenses" / "hybrid_achromat.yaml"
VARIABLES = ["surfaces.0.roc", "surfaces.1.phase.coefficients", "surfaces.1.d_next"]
SHAPE, WIDTH = (300, 450), 5.4  # of the sensor, in pixels and in mm
PATCH, BATCH, BORDER = 48, 4, 8  # a patch's border lacks the light from beyond it, and does not count
NOISE, GAMMA = 0.005, 2.2  # where white is 1
FEATURES = 24
REPLAYS, REMEMBERED = 4, 16  # for each new batch, the network alone learns from so many of the latest again


def linear(picture: np.ndarray) -> torch.Tensor:
    """[channel, row, column]"""
    return torch.tensor(picture / 255, dtype=torch.float32).permute(2, 0, 1) ** GAMMA


def corner_within(shape: tuple[int, ...]) -> list[int]:
    return [int(torch.randint(size - PATCH + 1, ())) for size in shape]


def patches(pictures: list[torch.Tensor]) -> torch.Tensor:
    """With their colours shuffled, since two pictures have too few."""
    found = []
    for number in range(BATCH):
        picture = pictures[number % len(pictures)]
        row, column = corner_within(picture.shape[1:])
        found.append(picture[torch.randperm(3), row : row + PATCH, column : column + PATCH])
    return torch.stack(found)


class Restorer(torch.nn.Module):
    """Four convolutions, which add a correction to the picture."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[torch.nn.Module] = []
        for before, after in ((3, FEATURES), (FEATURES, FEATURES), (FEATURES, FEATURES), (FEATURES, 3)):
            layers += [torch.nn.Conv2d(before, after, 3, padding=1, padding_mode="replicate"), torch.nn.LeakyReLU(0.2)]
        self.correction = torch.nn.Sequential(*layers[:-1])
        self.gain = torch.nn.Parameter(torch.ones(()))

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        noisy = self.gain * (images + NOISE * torch.randn_like(images))
        return noisy + self.correction(noisy - noisy.mean((2, 3), keepdim=True))


def squared_error(restored: torch.Tensor, scenes: torch.Tensor) -> torch.Tensor:
    return (restored - scenes)[..., BORDER:-BORDER, BORDER:-BORDER].square().mean()


def train(optics: Imaging, seed: int, steps: int) -> float:
    """The PSNR in dB of the picture that was left out, in linear light."""
    torch.manual_seed(seed)
    optics.waves.data.zero_()
    pictures, network = [linear(color.gray2rgb(data.camera())), linear(data.coffee())], Restorer()
    groups = [{"params": network.parameters()}, {"params": optics.parameters(), "lr": 0.01}]
    optimizer = torch.optim.Adam(groups, lr=0.003)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    latest: deque[tuple[torch.Tensor, torch.Tensor]] = deque(maxlen=REMEMBERED)
    for _ in range(steps):
        scenes = patches(pictures)
        images = optics(scenes, at=corner_within(SHAPE))
        latest.append((images.detach(), scenes))
        for taken, true in [(images, scenes), *(latest[n] for n in torch.randint(len(latest), (REPLAYS,)))]:
            optimizer.zero_grad()
            squared_error(network(taken), true).log().backward()
            optimizer.step()
        schedule.step()
    with torch.no_grad():
        scene = linear(data.chelsea()[: SHAPE[0], : SHAPE[1]])[None]
        return float(-10 * squared_error(network(optics(scene)), scene).log10())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    lens = rayve_cli.load_lens(LENS, ["surfaces.1.phase.profile=ideal"])
    optics, scores = Imaging(lens, VARIABLES, SHAPE, WIDTH, distortion=False, tolerance=0.1), {}
    for name in ("frozen", "trained"):
        optics.requires_grad_(name == "trained")
        scores[name] = [train(optics, seed, options.steps) for seed in range(options.seeds)]
        if not options.json:
            print(
                f"Lens {name}: {np.mean(scores[name]):.2f} ± {np.std(scores[name]):.2f} dB over {options.seeds} seeds"
            )
    if options.json:
        print(json.dumps(scores))


if __name__ == "__main__":
    main()
