# Particles after resampling against the sample size and the number of bins (Xiong and Shao, section 5.3).
# With fewer samples than bins, the count rises to a level that the bins set.
input: ../gaussian_barrier.yaml
set: {method.gamma_factor: 1.5, method.births: algorithm1}
sweep:
  method.samples: [1e3, 1e4, 1e5, 1e6]
  method.scheme: [sp1, wp]
cases:
  5000 bins: {grid.x.bins: 50, grid.k.bins: 100}
  20000 bins: {grid.x.bins: 100, grid.k.bins: 200}
  80000 bins: {grid.x.bins: 200, grid.k.bins: 400}
seeds: [1, 2, 3]
