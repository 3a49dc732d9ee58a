"""Private. The local search kernels, one technique a file."""
