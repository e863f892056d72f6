# Three bodies on a line, which repel in pairs: two close in on one at rest. A 6D phase space.
units: atomic
bodies: {count: 3, mass: 1}
initial:
  kind: gaussian
  packets:
    - {x: -2, k: 0.8, width: 0.8}
    - {x: 0, k: 0, width: 0.8}
    - {x: 2.5, k: -0.6, width: 0.8}
potential:
  - {kind: gaussian, height: 0.5, width: 1, between: pairs}
grid:
  x: {min: -12, max: 12, bins: 48}
  k: {min: -4, max: 4, bins: 32}
time: {end: 3, record: 1}
method: {scheme: sp1, samples: 1e6, seed: 1}
resampling: {kind: adaptive, every: 0.25, max_particles: 4e6}
