"""Read and check what the user passes: options, variables, functions and tables."""
