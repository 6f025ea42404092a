"""Measure rayve against its targets and its peers: python benchmarks/run.py [GROUP or NAME]...

The groups are speed, peers, real, images, rays, gpu, jobs, files and errors; the default is speed and peers. Each
benchmark prints rows of work, figure, target and verdict. The exit status is 1 if a target is missed.
"""

import os
import sys
import tempfile

import against_peers
import cliffs
import designs
import gpu_work
import grooves
import high_aperture_peer
import images
import large_masks
import public_files
import ray_design
import real_lenses
import speed
import stated_error
import written_files
from measure import missed

GROUPS = {
    "speed": speed.ALL + large_masks.ALL + grooves.ALL,
    "peers": against_peers.ALL + high_aperture_peer.ALL + written_files.ALL,
    "real": real_lenses.ALL + cliffs.ALL,
    "images": images.ALL,
    "rays": ray_design.ALL,
    "gpu": gpu_work.ALL,
    "jobs": designs.ALL,
    "files": public_files.ALL,
    "errors": stated_error.ALL,
}


def main() -> None:
    known = GROUPS | {one.__name__: [one] for group in GROUPS.values() for one in group}
    names = sys.argv[1:] or ["speed", "peers"]
    if not set(names) <= known.keys():
        sys.exit(f"{__doc__}\nChoose from {', '.join(known)}.")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for benchmark in (one for name in names for one in known[name]):
            benchmark()
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
