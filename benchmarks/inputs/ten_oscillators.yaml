# Five copies of oscillators.yaml: a 20D phase space. The solver is not told that the pairs are independent.
units: atomic
bodies: {count: 10}
initial:
  kind: gaussian
  packets:
    - {x: 2, width: 0.7071}
    - {x: 0, width: 0.7071}
    - {x: 2, width: 0.7071}
    - {x: 0, width: 0.7071}
    - {x: 2, width: 0.7071}
    - {x: 0, width: 0.7071}
    - {x: 2, width: 0.7071}
    - {x: 0, width: 0.7071}
    - {x: 2, width: 0.7071}
    - {x: 0, width: 0.7071}
potential:
  - {kind: expression, value: "x^2/2 + 0.02*x^4"}
  - {kind: expression, value: "0.05*(x1 - x2)^2 + 0.002*(x1 - x2)^4"}
  - {kind: expression, value: "0.05*(x3 - x4)^2 + 0.002*(x3 - x4)^4"}
  - {kind: expression, value: "0.05*(x5 - x6)^2 + 0.002*(x5 - x6)^4"}
  - {kind: expression, value: "0.05*(x7 - x8)^2 + 0.002*(x7 - x8)^4"}
  - {kind: expression, value: "0.05*(x9 - x10)^2 + 0.002*(x9 - x10)^4"}
grid:
  x: {min: -6, max: 6, bins: 32}
  k: {min: -6, max: 6, bins: 32}
time: {end: 4, record: 2}
method: {samples: 1e5, seed: 1}
resampling: {kind: adaptive, max_particles: 1e6}
