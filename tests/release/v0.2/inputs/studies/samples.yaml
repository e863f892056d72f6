# Error against the sample size, with and without resampling (Xiong and Shao, section 5.1).
# Without resampling the order should be -1/2; with it, the bins add an error that samples cannot remove.
input: ../gaussian_barrier.yaml
set: {method.gamma_factor: 1.5, time.record: 2, method.births: algorithm1}
sweep:
  method.samples: [1e4, 1e5, 1e6, 1e7]
  method.scheme: [sp1, wp]
cases:
  resampled: {resampling.kind: histogram}
  not resampled:
    resampling.kind: none
    sweep:
      method.samples: [1e3, 3e3, 1e4, 3e4]  # each leaves thousands of descendants in wp
seeds: [1, 2, 3]
