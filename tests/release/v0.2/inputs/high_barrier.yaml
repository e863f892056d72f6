# The barrier on which the signed-particle schemes are compared; the packet starts 15 nm before it.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: 15, k: 0.7, width: 2.825}
potential:
  - {kind: gaussian, height: 0.6, center: 30, width: 2}
grid:
  x: {min: -10, max: 50, bins: 200}
  k: {min: -4, max: 4, bins: 400}
time: {end: 20, step: 1}
method: {scheme: sp1, kernel: exact, samples: 1e7, gamma_factor: 1.5, seed: 1}
resampling: {kind: histogram, every: 1}
