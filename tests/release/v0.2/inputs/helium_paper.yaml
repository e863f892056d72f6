# The helium-like system at the paper's size: 1e8 bins, about 1e9 particles. A cluster job.
units: atomic
bodies: {count: 2, mass: 1}
initial:
  kind: gaussian
  symmetry: antisymmetric
  packets:
    - {x: -2, k: 0, width: 0.7}
    - {x: 2, k: 0, width: 0.7}
potential:
  - {kind: yukawa, strength: -2, screening: 0.5, center: 0}
  - {kind: yukawa, strength: 1, screening: 0.5, between: pairs}
grid:
  x: {min: -10, max: 10, bins: 100}
  k: {min: -4, max: 4, bins: 100}
time: {end: 20, record: 1}
method: {scheme: sp1, kernel: exact, samples: 1e8, gamma: 2, seed: 1}
resampling: {kind: histogram, every: 0.5}
