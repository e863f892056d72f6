# 64 anharmonic oscillators in a row, each damped by a warm bath. The first starts displaced, and is observed.
units: atomic
bodies: {count: 64}
initial:
  kind: gaussian
  packets: [{x: 2.5, width: 0.6}, {x: 0, width: 0.6, count: 63}]
potential:
  - {kind: expression, value: "x^2/2 + 0.05*x^4"}
  - {kind: harmonic, stiffness: 0.2, between: neighbours}
environment: {damping: 0.2, frequency: 1.3, occupation: 0.5}
observe: [1]
grid:
  x: {min: -6, max: 6, bins: 60}
  k: {min: -7, max: 7, bins: 70}
time: {end: 8, record: 2}
method: {samples: 1e6, seed: 1}
resampling: {kind: none}
