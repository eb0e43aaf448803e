"""Kernels to object files. It alters numba's internals, so it runs in a process of its own."""
