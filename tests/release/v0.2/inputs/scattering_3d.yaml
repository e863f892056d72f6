# Off-centre scattering in three dimensions: a 6D phase space. The grid only bounds it and bins the output.
units: atomic
bodies: {dimension: 3, mass: 1}
initial:
  kind: gaussian
  packets:
    - {x: [-3, 0.5, 0], k: [1, 0, 0], width: 1}
potential:
  - {kind: gaussian, height: 0.5, center: [0, 0, 0], width: 1}
grid:
  x: {min: -10, max: 14, bins: 40}
  k: {min: -3, max: 3, bins: 40}
time: {end: 6, record: 2}
method: {scheme: sp1, kernel: exact, samples: 1e6, seed: 1}
resampling: {kind: adaptive, every: 0.5, max_particles: 4e6}
