# Two bodies collide off-centre in three dimensions: a 12D phase space.
# Their masses and widths are equal, so the problem separates, and the relative motion can be checked.
units: atomic
bodies: {count: 2, dimension: 3, mass: 1}
initial:
  kind: gaussian
  packets:
    - {x: [-1.5, 0.4, 0], k: [0.8, 0, 0], width: 1}
    - {x: [1.5, -0.4, 0], k: [-0.8, 0, 0], width: 1}
potential:
  - {kind: gaussian, height: 0.6, width: 1.5, between: pairs}
grid:
  x: {min: -16, max: 16, bins: 48}
  k: {min: -4, max: 4, bins: 32}
time: {end: 4, record: 1}
method: {scheme: sp1, samples: 5e5, seed: 1}
resampling: {kind: adaptive, every: 0.5, max_particles: 4e6}
