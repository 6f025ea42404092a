"""The failures a user sees as a message and an exit status, never as a traceback."""


class InputError(ValueError):
    """Something is wrong with what was asked for (exit status 2)."""


class NoLight(InputError):
    """No ray gets through the lens to the sensor."""


class RunError(RuntimeError):
    """The request was sound, but the run failed (exit status 1)."""


class DeviceMemoryError(RunError):
    """The GPU, or the memory of the CPU back end, is full."""


class NoOptix(RunError):
    """The lens needs a scene, and this GPU cannot hold one."""
