"""What this machine can compute on, for `rayve info` and for bug reports."""

from dataclasses import dataclass

from rayve_cli.engine.device import backend
from rayve_cli.engine.device.driver import NoGpu
from rayve_cli.engine.device.verdict import verdict_on
from rayve_cli.errors import DeviceMemoryError

USABLE = "usable"


@dataclass(frozen=True, kw_only=True)
class GpuState:
    """In words. None where there is no GPU to speak of."""

    cuda: str  # USABLE, or why not
    gpu: str | None = None
    driver: str | None = None
    gpu_check: str | None = None
    optix: str | None = None


def gpu_state(check_again: bool = False) -> GpuState:
    try:
        gpu = backend.usable_gpu()
    except NoGpu as error:
        return GpuState(cuda=str(error))
    verdict = verdict_on(gpu, afresh=check_again)
    optix = None
    if not verdict.problem:  # one that crashed its trial might take this process with it
        try:
            problem = backend.optix_problem()
            optix = f"{problem}, so meshes, and ghosts with `density`, take the CPU" if problem else USABLE
        except DeviceMemoryError:
            optix = "not tried, as the GPU is out of memory"
    return GpuState(
        cuda=f"{gpu.name} failed its check: {verdict.problem}" if verdict.problem else USABLE,
        gpu=gpu.description,
        driver=gpu.driver,
        gpu_check=str(verdict),
        optix=optix,
    )


def back_ends() -> dict[str, str | None]:
    """The back end that `auto` takes, and the state of each."""
    gpu = gpu_state()
    llvm = backend.llvm_problem() or USABLE
    chosen, device = None, None
    if gpu.cuda == USABLE:
        chosen, device = "cuda", gpu.gpu
    elif llvm == USABLE:
        chosen, device = "llvm", backend.describe_cpu()
    return {"backend": chosen, "device": device, "llvm": llvm} | vars(gpu)
