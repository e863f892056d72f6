# Error against the sample size, with and without resampling (Xiong and Shao, section 5.1).
# Without resampling the order should be -1/2; with it, the bins add an error that samples cannot remove.
input: ../../gaussian_barrier.yaml
set: {method.gamma_factor: 1.5, time.record: 2, method.births: algorithm1}
sweep:
  method.samples: [1e5, 1e6, 1e7]
cases:
  sp1, resampled: {method.scheme: sp1}
  wp, resampled: {method.scheme: wp}
  sp1, not resampled: {method.scheme: sp1, resampling.kind: none}
  wp, not resampled:
    method.scheme: wp
    resampling.kind: none
    sweep:
      method.samples: [1e3, 1e4, 1e5]  # each leaves 6,000 descendants
seeds: [1, 2, 3]
