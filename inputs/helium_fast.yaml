# The physics and grid of helium.yaml, with the settings that reach a given error soonest.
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
  x: {min: -10, max: 10, bins: 50}
  k: {min: -4, max: 4, bins: 40}
time: {end: 4, record: 1}
method: {scheme: sp1, kernel: exact, samples: 8e5, seed: 1}
resampling: {kind: moments, every: 0.2}
