# A magnetic field, and a formula and a table in two dimensions.
units: atomic
bodies: {dimension: 2}
initial: {kind: gaussian, packets: {x: [-1, 0], k: [0.5, 0], width: 0.8}}
potential:
  - {kind: expression, value: "0.05*exp(-x^2 - 2*y^2)"}
  - {kind: table, file: surface.csv}
magnetic: {field: 0.5, charge: -1}
grid:
  x: {min: -5, max: 5, bins: 12}
  k: {min: -4, max: 4, bins: 12}
time: {end: 0.5}
method: {samples: 2000, kernel: auto}
resampling: {every: 0.25}
