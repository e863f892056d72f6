# Error and growth against the auxiliary rate gamma, without resampling (Xiong and Shao, section 5.2).
# wp grows as exp(2 gamma t), so this has 3e4 samples where the paper has 1e7. The errors are all noise.
input: ../../gaussian_barrier.yaml
set: {method.samples: 3e4, resampling.kind: none, time.record: 2, method.births: algorithm1}
sweep:
  method.gamma_factor: [1, 1.25, 1.5, 1.75, 2]
  method.scheme: [sp1, wp]
seeds: [1, 2, 3]
