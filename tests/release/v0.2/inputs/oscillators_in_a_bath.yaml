# Four anharmonic oscillators, joined by springs, in a warm bath: an open system in 8D. One starts displaced.
# It does not separate and has no wavefunction, so there is no reference. `wbrw converge` measures the error.
units: atomic
bodies: {count: 4, mass: 1}
initial:
  kind: gaussian
  packets:
    - {x: 2.5, width: 0.6}
    - {x: 0, width: 0.6}
    - {x: 0, width: 0.6}
    - {x: 0, width: 0.6}
potential:
  - {kind: expression, value: "x^2/2 + 0.05*x^4"}
  - {kind: harmonic, stiffness: 0.05, between: pairs}
environment: {friction: 0.02, temperature: 1}
grid:
  x: {min: -6, max: 6, bins: 60}
  k: {min: -7, max: 7, bins: 70}
time: {end: 2.4, record: 0.8}
method: {samples: 1e6, seed: 1}
resampling: {kind: adaptive, max_particles: 1e7}
