"""A run's judgement of itself, from its records alone: how wrong it probably is, why, and what would help."""
