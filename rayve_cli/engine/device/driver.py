"""Asking NVIDIA's driver what GPU there is. Dr.Jit says only whether it can use one, never why not."""

import ctypes
import os
import sys
from dataclasses import dataclass

# Dr.Jit 1.5 passes over anything older.
OLDEST_CUDA = (12, 2)
OLDEST_CAPABILITY = (7, 5)

# From cuda.h.
_NO_DEVICE, _STUB_LIBRARY = 100, 34
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76

_TEXT_BYTES = 256
_LIBRARY_VARIABLE = "DRJIT_LIBCUDA_PATH"


class NoGpu(Exception):
    """Why no GPU can be used."""


class GpuAbsent(NoGpu):
    """There is none to pass over, as on most laptops."""


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


@dataclass(frozen=True)
class Gpu:
    """One card, with the driver that runs it."""

    name: str
    capability: tuple[int, int]
    memory: int  # bytes
    cuda: tuple[int, int]  # the newest CUDA that the driver supports
    release: str | None  # of the driver, such as 580.65.06
    library: str

    @property
    def description(self) -> str:
        return f"{self.name}, compute capability {dotted(self.capability)}, {self.memory / 2**30:.3g} GB"

    @property
    def driver(self) -> str:
        return f"CUDA {dotted(self.cuda)}, release {self.release or 'unknown'}"


def find_gpu() -> Gpu:
    """The card that Dr.Jit computes on: the first one that is new enough. Raises NoGpu."""
    library = os.environ.get(_LIBRARY_VARIABLE) or ("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    try:
        cuda = ctypes.CDLL(library)
    except OSError:
        if os.environ.get(_LIBRARY_VARIABLE):
            raise NoGpu(f"{_LIBRARY_VARIABLE} names {library}, which cannot be loaded") from None
        raise GpuAbsent("no CUDA device was found: no NVIDIA driver is installed") from None
    cards = [_card(cuda, number, library) for number in range(_count_cards(cuda))]
    usable = [card for card in cards if card.capability >= OLDEST_CAPABILITY]
    if not usable:
        has = f"{cards[0].name} has compute capability {dotted(cards[0].capability)}"
        raise NoGpu(f"the GPU is too old: {has}, and Dr.Jit needs {dotted(OLDEST_CAPABILITY)} or newer")
    if usable[0].cuda < OLDEST_CUDA:
        needs = f"Dr.Jit needs {dotted(OLDEST_CUDA)} (release 535) or newer"
        raise NoGpu(f"the NVIDIA driver is too old: it supports CUDA {dotted(usable[0].cuda)}, and {needs}")
    return usable[0]


def _count_cards(cuda: ctypes.CDLL) -> int:
    """At least one."""
    count = ctypes.c_int(0)
    status = cuda.cuInit(0) or cuda.cuDeviceGetCount(ctypes.byref(count))
    if status not in (0, _NO_DEVICE, _STUB_LIBRARY):
        name = ctypes.c_char_p()
        cuda.cuGetErrorName(status, ctypes.byref(name))
        raise NoGpu(f"the NVIDIA driver did not start: error {status}, {(name.value or b'unnamed').decode()}")
    if not count.value:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        why = "the NVIDIA driver lists none" if visible is None else f'CUDA_VISIBLE_DEVICES="{visible}" shows none'
        raise GpuAbsent(f"no CUDA device was found: {why}")
    return count.value


def _card(cuda: ctypes.CDLL, number: int, library: str) -> Gpu:
    handle, major, minor, version = (ctypes.c_int() for _ in range(4))
    name = ctypes.create_string_buffer(_TEXT_BYTES)
    memory = ctypes.c_size_t()
    cuda.cuDeviceGet(ctypes.byref(handle), number)
    cuda.cuDeviceGetName(name, _TEXT_BYTES, handle)
    cuda.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, handle)
    cuda.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, handle)
    cuda.cuDeviceTotalMem_v2(ctypes.byref(memory), handle)
    cuda.cuDriverGetVersion(ctypes.byref(version))  # 1000 × major + 10 × minor
    return Gpu(
        name=name.value.decode(errors="replace"),
        capability=(major.value, minor.value),
        memory=memory.value,
        cuda=(version.value // 1000, version.value % 1000 // 10),
        release=_release(),
        library=library,
    )


def _release() -> str | None:
    """Many releases support the same CUDA. Only the management library tells them apart, and it may be missing."""
    try:
        management = ctypes.CDLL("nvml.dll" if sys.platform == "win32" else "libnvidia-ml.so.1")
    except OSError:
        return None
    if management.nvmlInit_v2():
        return None
    text = ctypes.create_string_buffer(_TEXT_BYTES)
    management.nvmlSystemGetDriverVersion(text, _TEXT_BYTES)
    management.nvmlShutdown()
    return text.value.decode(errors="replace") or None
