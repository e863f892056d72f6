"""A problem as the numbers that kernels read. `tables` gives their layouts, and the rest fill them."""
