# The orders of sp0 and rc in the time step (Xiong and Shao, section 5.5).
# Moments on coarser bins, and an earlier end, lower the floor of noise and blur that hides them in time_step.yaml.
input: ../../high_barrier.yaml
set:
  grid.x.bins: 120
  grid.k: {min: -3, max: 3, bins: 100}
  time: {end: 12, record: 12, step: 1}
  method.samples: 4e6
  resampling.kind: moments
sweep:
  time.step: [0.125, 0.25, 0.5, 1]
cases:
  sp0: {method.scheme: sp0}
  sp0-i: {method.scheme: sp0-i}  # the same floor as sp0, and no error in the step
  rc: {method.scheme: rc, sweep: {time.step: [0.03125, 0.0625, 0.125, 0.25]}}
  sp1: {method.scheme: sp1, time.step: 1}
seeds: [1, 2, 3]
