# Undersampled helium: noise fills the bins to a level that the samples do not set (Xiong and Shao, section 5.3).
# The paper's Table 1 has 9.03 particles per bin for sp1 and 2.42 for wp, on 100^4 bins up to t = 20.
# These grids are too coarse for errors to mean anything.
input: ../helium.yaml
set: {resampling.every: 0.5, time.end: 10, time.record: 0.5}
sweep:
  method.samples: [1e3, 1e4, 1e5]
cases:
  sp1 on 12⁴ bins: {grid.x.bins: 12, grid.k.bins: 12}
  sp1 on 20⁴ bins: {grid.x.bins: 20, grid.k.bins: 20, sweep: {method.samples: [1e4]}}
  wp on 12⁴ bins: {grid.x.bins: 12, grid.k.bins: 12, method.scheme: wp, method.births: algorithm1, sweep: {method.samples: [1e4]}}
seeds: [1, 2, 3]
reference: false
