"""Where the engine computes: the choice of CPU or GPU, array types, kernels and memory."""
