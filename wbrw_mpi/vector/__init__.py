"""The small language of vectors that kernels are written in, and its compiler. It knows no physics."""
