"""What every step uses: checks of arguments, limits, seeds, kernels, threads and files."""
