"""The small language of vectors that routines are written in, and its compiler. It knows no physics."""
