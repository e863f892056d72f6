# Formulas and tables in the system's coordinates.
units: atomic
bodies: {count: 2}
initial:
  kind: gaussian
  packets: [{x: -1, width: 0.7}, {x: 1, width: 0.7}]
potential:
  - {kind: expression, value: "0.5*(x1^2 + x2^2) + 0.1*x1*x2 + 0.1*cos(x1 - 0.1*t)"}
  - {kind: table, coordinates: [2], data: [[-1, 0], [0, 0.05], [1, 0]], interpolation: linear}
environment: {damping: 0.01, frequency: 1, temperature: 0.5}
grid:
  x: {min: -5, max: 5, bins: 12}
  k: {min: -4, max: 4, bins: 12}
time: {end: 0.5}
method: {samples: 2000, kernel: classical}
