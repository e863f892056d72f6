# Error and particle count against the resampling interval T_A (Xiong and Shao, section 5.3).
# Short intervals blur the solution, and long ones let the noise grow.
input: ../gaussian_barrier.yaml
set: {method.samples: 1e6, method.gamma_factor: 1.5, time.record: 10, method.births: algorithm1}
sweep:
  resampling.every: [0.1, 0.2, 0.5, 1, 2, 5]
  method.scheme: [sp1, wp]
seeds: [1, 2, 3]
