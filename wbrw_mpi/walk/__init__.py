"""The branching random walk, as compiled stages that pass batches of particles along.

    source → life → flight → births → (back to life)
                       └──→ sinks, for the particles that reach the horizon

In free flight, `straight` does the middle three at once for sp1.

`walker` drives the stages, and `kernel` chooses them. Nothing here knows of ranks or files.
"""
