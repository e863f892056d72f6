"""A problem as the numbers that routines read. `tables` gives their layouts, and the rest fill them."""
