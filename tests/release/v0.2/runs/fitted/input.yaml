units: atomic
initial:
  kind: gaussian
  packets:
  - {x: -1.5, k: 1, width: 0.8}
potential:
- {kind: gaussian, height: 0.5, width: 1}
grid:
  x: {min: -6, max: 6, bins: 16}
  k: {min: -3.5, max: 3.5, bins: 14}
time: {end: 2}
method: {samples: 50000, seed: 2, kernel: fitted}
resampling: {kind: moments, every: 0.5}
observables:
  right:
    kind: region
    x: {min: 0}
