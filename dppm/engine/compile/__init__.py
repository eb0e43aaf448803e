"""From kernels to machine code. Only `compiler` imports numba, and it runs in other processes."""
