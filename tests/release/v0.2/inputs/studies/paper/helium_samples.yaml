# Helium's error against the sample size (Xiong and Shao, section 5.1).
# The paper has 1e8 bins, T_A = 0.5 and t = 20; this has 4e6 bins, T_A = 0.25 and t = 2.
# The samples for each bin span about the paper's range.
input: ../../helium.yaml
set: {time.end: 2, time.record: 0.5, method.births: algorithm1}
sweep:
  method.samples: [4e4, 4e5, 4e6]
  method.scheme: [sp1, wp]
seeds: [1, 2, 3]
