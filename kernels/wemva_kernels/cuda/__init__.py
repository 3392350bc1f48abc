"""CuPy and CUDA kernels."""
