"""Reverse mode, one surface at a time.

Differentiated whole, a lens is one vast kernel that is slow to compile. Cut after every surface, it is a
few small ones, which all surfaces of one kind share.
"""

from typing import Any

import drjit as dr

from rayve_cli.engine.device.arrays import each_array


class Tape:
    """Pairs of arrays across each cut: the end of one segment, and the start of the next."""

    def __init__(self) -> None:
        self.segments: list[list[tuple[Any, Any]]] = [[]]

    def cut(self, value: Any) -> Any:
        """The same value, as a fresh start for gradients."""

        def restart(array: Any) -> Any:
            fresh = dr.detach(array)
            if dr.grad_enabled(array):
                dr.enable_grad(fresh)
                self.segments[-1].append((type(array)(array), type(array)(fresh)))
            return fresh

        value = each_array(restart, value)
        dr.schedule(value)
        return value

    def end_segment(self) -> None:
        dr.eval()
        self.segments.append([])

    def back(self, outputs: Any, gradients: Any, inputs: Any) -> None:
        """Take the gradients of `outputs` back to `inputs`."""
        for segment in reversed(self.segments):
            if segment:
                outputs, gradients = [end for end, _ in segment], [dr.grad(start) for _, start in segment]
                dr.eval(gradients, dr.grad(inputs))
                dr.clear_grad([start for _, start in segment])
            dr.accum_grad(outputs, gradients)
            dr.enqueue(dr.ADMode.Backward, outputs)
            # Segments share the rows they have fetched, so the edges must stay.
            dr.traverse(dr.ADMode.Backward, dr.ADFlag.ClearVertices | dr.ADFlag.AllowNoGrad)
            outputs = gradients = []
