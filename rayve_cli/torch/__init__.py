"""A lens as a PyTorch module (needs the extra `torch`)."""

from rayve_cli.torch.imaging import Imaging
from rayve_cli.torch.simulation import Simulation

__all__ = ["Imaging", "Simulation"]
