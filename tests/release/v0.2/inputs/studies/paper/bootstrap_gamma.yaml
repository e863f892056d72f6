# sp2 between sp1 and wp, against the auxiliary rate gamma (Xiong and Shao, section 5.4).
input: ../../gaussian_barrier.yaml
set: {method.samples: 1e7, method.births: algorithm1}
sweep:
  method.gamma_factor: [1, 2, 3, 4]
  method.scheme: [sp1, sp2, wp]
seeds: [1, 2, 3]
