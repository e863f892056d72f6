# Error and growth against the auxiliary rate gamma, without resampling (Xiong and Shao, section 5.2).
# wp grows as exp(2 gamma t), so this ends at 4 fs where the paper goes on to 10.
input: ../gaussian_barrier.yaml
set: {method.samples: 1e5, resampling.kind: none, time.end: 4, time.record: 1}
sweep:
  method.gamma_factor: [1, 1.5, 2, 3, 4]
cases:
  sp1: {method.scheme: sp1, method.births: algorithm1}  # the default births never read gamma
  wp: {method.scheme: wp}
seeds: [1, 2, 3]
