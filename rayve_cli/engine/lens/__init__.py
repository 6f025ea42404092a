"""A lens as the kernels need it: compiled, and then placed."""
