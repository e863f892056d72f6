"""One model of a run's error and cost. `check` prints it, a run updates it, and `converge` measures it."""
