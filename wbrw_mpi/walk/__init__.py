"""The branching random walk, as compiled stages that pass batches of particles along.

    source → life → flight → births → (back to life)
                       └──→ sinks, for the particles that reach the horizon

`walker` drives the stages, `schemes` chooses them, and `lanes`, `access` and `jit` are the small
vector language that they are written in. Nothing here knows of ranks or files.
"""
