# A packet makes one orbit of the Hénon–Heiles well, whose cubic term couples its two vibrations.
units: atomic
bodies: {dimension: 2}
initial:
  kind: gaussian
  packets:
    - {x: [2, 2], width: 0.7071}
potential:
  - {kind: expression, value: "(x^2 + y^2)/2 + 0.1118 * (x^2*y - y^3/3)"}
grid:
  x: {min: -7, max: 7, bins: 32}
  k: {min: -6, max: 6, bins: 32}
time: {end: 6, record: 1.5}
method: {samples: 4e6, seed: 1}
resampling: {kind: moments, every: 0.1}
