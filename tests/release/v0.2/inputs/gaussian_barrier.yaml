# An electron in GaAs meets a barrier just above its energy, and splits.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: -10, k: 0.7, width: 2.825}
potential:
  - {kind: gaussian, height: 0.3, center: 0, width: 1}
grid:
  x: {min: -30, max: 30, bins: 200}
  k: {min: -4, max: 4, bins: 400}
time: {end: 10}
method: {scheme: sp1, kernel: exact, samples: 1e7, gamma_factor: 1.5, seed: 1}
resampling: {kind: histogram, every: 1}
