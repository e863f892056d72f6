"""The branching random walk, as compiled stages that pass batches of particles along.

    source → life → flight → births → (back to life)
                       └──→ sinks, for the particles that reach the horizon

`walker` drives the stages, and `schemes` chooses them. Nothing here knows of ranks or files.
"""
