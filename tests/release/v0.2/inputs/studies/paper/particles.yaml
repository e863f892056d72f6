# Particles after resampling against the sample size, on 8e4 bins (Xiong and Shao, section 5.3).
# With fewer samples than bins, the count rises to a level that the bins set.
input: ../../gaussian_barrier.yaml
set: {method.gamma_factor: 1.5, method.births: algorithm1}
sweep:
  method.samples: [1e4, 1e5, 1e6, 1e7]
  method.scheme: [sp1, wp]
seeds: [1, 2, 3]
