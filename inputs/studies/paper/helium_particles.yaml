# Undersampled helium: noise fills the bins to a level that the samples do not set (Xiong and Shao, section 5.3).
# The level depends on the birth rate, and so on the screening, which the paper does not give.
# The paper's Table 1 is for 100^4 bins, with 0.01, 0.1 and 1 sample for each. These grids are too coarse for
# errors to mean anything, and wp, which multiplies its particles by 400 in an epoch, has the coarser.
input: ../../helium.yaml
set: {resampling.every: 0.5, time.end: 20, time.record: 0.5}
sweep:
  method.samples: [1600, 16000, 160000]
cases:
  sp1 on 20⁴ bins: {grid.x.bins: 20, grid.k.bins: 20}
  wp on 10⁴ bins:
    grid.x.bins: 10
    grid.k.bins: 10
    method.scheme: wp
    method.births: algorithm1
    sweep: {method.samples: [100, 1000, 10000]}
seeds: [1, 2]
reference: false
