"""The walk in equal time steps, for many coordinates whose channels are all lines.

    network → survey → jumps → budget → swarm

The `network` holds the dynamics sparsely, so time and memory grow as the coordinates and couplings do. A
`survey` flies a classical pilot through it. From that, `jumps` fits what a channel lacks of being quantum,
with the bath's help, and the `budget` chooses how many births to afford. A `swarm` of particles walks it all,
`step` by step: `forces` and `events` read the `tables`, and share the `noise`. `tallies` sums a record.
"""
