# The signed-particle schemes against the time step (Xiong and Shao, section 5.5).
# sp1 and sp2 have no time step, so they fix the key and are drawn as level lines.
input: ../../high_barrier.yaml
set: {method.samples: 1e7, method.gamma_factor: 1.5}
sweep:
  time.step: [0.25, 0.5, 1]
cases:
  sp0: {method.scheme: sp0}
  sp0-i: {method.scheme: sp0-i, sweep: {time.step: [0.5, 1]}}
  rc: {method.scheme: rc, sweep: {time.step: [0.01, 0.1, 0.25, 0.5, 1]}}  # its short steps cost nothing more
  sp1: {method.scheme: sp1, time.step: 1}
  sp2: {method.scheme: sp2, method.births: algorithm1, time.step: 1}
seeds: [1, 2]
