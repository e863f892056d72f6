# A time-dependent potential, against the sample size (Xiong and Shao, section 5.6).
# This ends at 12 fs, after the packet has passed the rising barrier, where the paper goes on to 60.
input: ../switched_barriers.yaml
set: {time.end: 12, time.record: 2}
sweep:
  method.samples: [1e5, 3e5, 1e6]
  method.scheme: [sp1, sp2, wp]
seeds: [1, 2, 3]
