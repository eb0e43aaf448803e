"""The compiled code. Kernels allocate nothing: they work in the arrays they are given."""
