"""Parameter sweeps: ``plan`` reads one, ``runner`` solves its points, ``report`` tabulates and draws them."""
