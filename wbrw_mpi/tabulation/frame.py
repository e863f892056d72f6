"""Phase space as routines see it."""

import math

import numpy as np

from wbrw_mpi.problem import Problem


class Frame:
    """The grid's axes, in the order x1, k1, x2, k2, …

    Particles hold float32 positions measured from the middle of the grid, `origin`, so that a grid
    far from zero loses no digits. `lower` and `upper` are measured in the same way.
    """

    def __init__(self, problem: Problem) -> None:
        axes = [axis for pair in zip(problem.x_axes, problem.k_axes, strict=True) for axis in pair]
        self.names = [f"{letter}{d + 1}" for d in range(problem.coordinates) for letter in "xk"]
        self.origin = np.array([(axis.min + axis.max) / 2 for axis in axes])
        self.origin[1::2] = 0
        self.lower = np.array([axis.min for axis in axes]) - self.origin
        self.upper = np.array([axis.max for axis in axes]) - self.origin
        self.width = np.array([float(axis.width) for axis in axes])
        self.bins = tuple(int(axis.bins) for axis in axes)
        self.axes = len(axes)
        self.halves = np.where(np.arange(self.axes) % 2, np.maximum(-self.lower, self.upper), self.upper)
        """How far each axis goes from the origin."""
        self.sides, self.read = problem.sides, slice(0, None, 2 // problem.sides)
        """How many axes of each coordinate the parts depend on, and those axes."""
        self.size = math.prod(self.bins)
