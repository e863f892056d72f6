# sp2 between sp1 and wp, against the auxiliary rate gamma (Xiong and Shao, section 5.4).
input: ../gaussian_barrier.yaml
set: {method.samples: 1e6}
sweep:
  method.gamma_factor: [1, 2, 3, 4]
cases:
  sp1: {method.scheme: sp1, method.births: algorithm1}  # the default births never read gamma
  sp2: {method.scheme: sp2, method.births: algorithm1}
  wp: {method.scheme: wp, method.births: algorithm1}
seeds: [1, 2, 3]
