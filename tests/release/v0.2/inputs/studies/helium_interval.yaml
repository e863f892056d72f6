# Helium's error and particle count against the resampling interval T_A (Xiong and Shao, section 5.3).
# The paper has 1e8 bins and samples, and t = 20; this has 4e6 bins, 3e5 samples and t = 2.
# It stops at T_A = 0.5: at 1, each particle would become hundreds before any cancel.
input: ../helium.yaml
set: {method.samples: 3e5, time.end: 2, time.record: 0.5}
sweep:
  resampling.every: [0.05, 0.1, 0.25, 0.5]
seeds: [1, 2, 3]
