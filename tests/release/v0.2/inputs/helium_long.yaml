# The physics of helium.yaml to t = 20.
# What escapes stays coherent with the atom, and the fringes between them need fine k bins.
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
  x: {min: -10, max: 10, bins: 48}
  k: {min: -2.8, max: 2.8, bins: 100}
time: {end: 20, record: 2}
method: {scheme: sp1, kernel: exact, samples: 1.4e8, seed: 1}
resampling: {kind: moments, every: 0.25}
