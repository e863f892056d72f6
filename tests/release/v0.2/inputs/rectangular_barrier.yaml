# The default problem of GNU nano-archimedes, on a grid that resolves it.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: 68.5, k: 0.377, width: 7.071}
potential:
  - {kind: rectangular, height: 0.3, center: 100, width: 6}
grid:
  x: {min: 0, max: 200, bins: 400}
  k: {min: -2, max: 2, bins: 400}
time: {end: 40, record: 10}
method: {scheme: sp1, kernel: exact, samples: 1e7, seed: 1}
resampling: {kind: histogram, every: 1}
