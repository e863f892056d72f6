# The keys that one_body.yaml cannot hold.
units: nm-fs-eV
bodies: {count: 2, dimension: 2, mass: [0.067, 0.067]}
initial:
  kind: gaussian
  symmetry: antisymmetric
  packets:
    - {x: [-5, 0], k: [0.2, 0], width: [2, 3]}
    - {x: [5, 0], k: 0, width: 2}
potential:
  - {kind: gaussian, height: 0.05, width: 2, between: pairs}
  - {kind: linear, force: [0.001, 0], center: [1, 0]}
environment: {friction: 0.001, temperature: 3000}
grid:
  x:
    - {min: -20, max: 20, bins: 10}
    - {min: -16, max: 16, bins: 8}
    - {min: -20, max: 20, bins: 10}
    - {min: -16, max: 16, bins: 8}
  k: {min: -2, max: 2, bins: 8}
time: {end: 1, step: 0.1}
method: {scheme: wp, samples: 2000, gamma: 1, births: algorithm1}
resampling: {kind: adaptive, every: 0.5, max_particles: 1e4}
observables:
  together: {kind: joint, axes: [x1, x3]}
checkpoint: {every: 600}
