# Helium's error and particle count against the resampling interval T_A (Xiong and Shao, section 5.3).
# The paper has 1e8 bins and samples, and t = 20; this has 4e6 of each, and t = 2.
input: ../../helium.yaml
set: {method.samples: 4e6, time.end: 2, time.record: 0.5}
sweep:
  resampling.every: [0.05, 0.1, 0.25, 0.5, 1]
seeds: [1, 2, 3]
