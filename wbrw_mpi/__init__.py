"""The Wigner equation by branching random walks."""

__version__ = "0.1.0"
