# The left barrier lets the packet in, rises to trap it, and sinks to let it out.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: -15, k: 0.7, width: 2.825}
potential:
  - {kind: gaussian, height: 0.8, center: -10, width: 2, modulation: "0.5 + 0.5*cos(pi + 0.1*t)"}
  - {kind: gaussian, height: 0.8, center: 10, width: 2}
grid:
  x: {min: -30, max: 30, bins: 200}
  k: {min: -4, max: 4, bins: 400}
time: {end: 60}
method: {scheme: sp1, kernel: exact, samples: 1e7, gamma: 1, seed: 1}
resampling: {kind: histogram, every: 1}
