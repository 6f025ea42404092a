"""A picture through the triplet, by rayve and by the peers at their default settings."""

import json
from pathlib import Path

import numpy as np
from against_peers import WORK, peers_python
from measure import ROOT, apart, lens_file, python, rayve, row, warm

import rayve_cli
from rayve_cli.engine.device import backend
from rayve_cli.spec.scenes import SceneLight

SIDE, WIDTH = 1024, 25.7  # pixels and mm; the corners are at 20°
SIDE_ANGLE = 14.4  # degrees, at the middle of a side
PEERS = {  # with the number of calls after the first; one that takes a minute has none
    "optiland image 0": ("Optiland, scalar PSFs", 1),
    "deeplens psf_map 0": ("DeepLens, geometric PSFs", 0),
    "deeplens undistorted 0": ("DeepLens, geometric PSFs, without distortion", 1),
}


def _ours(side: int, repeats: int) -> float:
    backend.select()
    from rayve_cli.studies.image.run import run

    scene = SceneLight(np.random.default_rng(0).random((3, 1, side, side), np.float32), [])
    return warm(lambda: run(rayve_cli.load_lens(lens_file("triplet")), scene, WIDTH), repeats)


def image() -> None:
    ours, megabytes = apart(_ours, SIDE, 3)
    row("A 1024² RGB picture through the triplet, warm", ours, "s", most=10)
    row("  memory", megabytes, "MB", most=2000)
    large, megabytes = apart(_ours, round(SIDE * 10**0.5), 1)
    row("  ten times the pixels: time", large / ours, "×", most=12)
    row("  ten times the pixels: memory", megabytes, "MB")
    np.save("scene.npy", np.random.default_rng(0).random((SIDE, SIDE, 3), np.float32))
    row("  the whole command, with its pictures", rayve("image", lens_file("triplet"), "scene.npy").seconds, "s")
    for key, (name, repeats) in PEERS.items():
        picture = {"pixels": SIDE, "pitch": WIDTH / SIDE, "degrees": SIDE_ANGLE, "repeats": repeats}
        Path("work.json").write_text(json.dumps(WORK | picture))
        run = python(ROOT / "benchmarks" / "peers.py", key, "work.json", "peer.npz", program=peers_python())
        with np.load("peer.npz") as found:
            row(name, float(found["seconds"]), "s")
            row("  memory", run.megabytes, "MB")
            row("  time over rayve's", float(found["seconds"]) / ours, "×", least=1)


ALL = [image]
