# Two anharmonic oscillators with a nonlinear coupling. One starts displaced, and shares its energy.
units: atomic
bodies: {count: 2}
initial: {kind: gaussian, packets: [{x: 2, width: 0.7071}, {x: 0, width: 0.7071}]}
potential:
  - {kind: expression, value: "x^2/2 + 0.02*x^4"}
  - {kind: expression, value: "0.05*(x1 - x2)^2 + 0.002*(x1 - x2)^4"}
grid:
  x: {min: -6, max: 6, bins: 32}
  k: {min: -6, max: 6, bins: 32}
time: {end: 6, record: 2}
method: {samples: 1e6, seed: 1}
resampling: {kind: adaptive, max_particles: 4e6}
