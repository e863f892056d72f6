# sp2 between sp1 and wp, against the sample size (Xiong and Shao, section 5.4).
input: ../gaussian_barrier.yaml
set: {method.gamma_factor: 3, method.births: algorithm1}
sweep:
  method.samples: [3e4, 1e5, 3e5, 1e6, 3e6]
  method.scheme: [sp1, sp2, wp]
seeds: [1, 2, 3]
