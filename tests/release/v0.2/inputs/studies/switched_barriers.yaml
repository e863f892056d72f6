# A time-dependent potential, against the sample size (Xiong and Shao, section 5.6).
# This ends at 10 fs, as the packet passes the rising barrier, where the paper goes on to 60.
input: ../switched_barriers.yaml
set: {time.end: 10, time.record: 2}
sweep:
  method.samples: [3e4, 1e5, 3e5]
cases:
  sp1: {method.scheme: sp1, sweep: {method.samples: [3e4, 1e5, 3e5, 1e6, 1e7]}}  # the cheapest goes further
  sp2: {method.scheme: sp2, method.births: algorithm1}
  wp: {method.scheme: wp, method.births: algorithm1}
seeds: [1, 2, 3]
