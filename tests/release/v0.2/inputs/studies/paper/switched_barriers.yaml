# A time-dependent potential to 60 fs, against the sample size (Xiong and Shao, section 5.6).
# At the paper's gamma, wp and sp2 multiply their particles by 55 in each epoch, so they stop at fewer samples.
input: ../../switched_barriers.yaml
set: {time.record: 2}
sweep:
  method.samples: [1e5, 1e6]
cases:
  sp1: {method.scheme: sp1, sweep: {method.samples: [1e5, 1e6, 1e7]}}
  sp2: {method.scheme: sp2, method.births: algorithm1, sweep: {method.samples: [1e5]}}
  wp: {method.scheme: wp, method.births: algorithm1}
seeds: [1, 2]
