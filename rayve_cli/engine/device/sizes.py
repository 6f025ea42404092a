"""How much work goes into one launch: what fits a CPU's caches, and what keeps a GPU busy."""

from dataclasses import dataclass

from rayve_cli.engine.device import backend


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """Where the device runs out of memory, the work is tried again in smaller parts."""

    beams: int  # in a launch
    rays: int  # in a chunk
    spokes: int  # of outlines that are sought together
    surveys: int  # beams that are surveyed together
    threads: int  # of a light kernel: pairs of a node and a term, or pixels
    lattice: int  # samples of fitted pupils
    fitted: int  # rays of a beam, from which tracing them costs more than fitting its pupil on the host
    pixels: int  # of the PSFs, or the beams, that are summed together
    cells: int  # numbers in the grids that those beams are spread on
    unlike: float  # the logarithm of the ratio of their widths, up to which beams share a plan
    is_wide: bool  # it has many slow threads, and its own memory: a thread does little, and copies are few


_CPU = Sizes(
    beams=64,
    rays=2**17,
    spokes=2**13,
    surveys=24,
    threads=2**18,
    lattice=2**19,
    fitted=3500,
    pixels=2**20,
    cells=5 * 2**19,
    unlike=0.3,
    is_wide=False,
)
_GPU = Sizes(
    beams=128,  # a page of PSFs, at two levels
    rays=2**20,
    spokes=2**17,
    surveys=64,
    threads=2**23,
    lattice=2**25,
    fitted=200_000,
    pixels=2**23,
    cells=2**26,
    unlike=1.2,
    is_wide=True,
)
SIZES = _GPU if backend.select() == "cuda" else _CPU
