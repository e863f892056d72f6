"""From one epoch's frozen particles to the next one's roots: on a grid (`grid`) or without (`adaptive`)."""
