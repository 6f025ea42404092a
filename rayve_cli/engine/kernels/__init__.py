"""The kernels that take rays through a whole lens."""
