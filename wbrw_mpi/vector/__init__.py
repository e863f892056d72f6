"""The vector language, in which routines are written, and its compiler. docs/vector.md is the guide."""
