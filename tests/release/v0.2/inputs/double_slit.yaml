# An electron meets a wall with two slits, and the two beams interfere behind it.
units: atomic
bodies: {dimension: 2}
initial:
  kind: gaussian
  packets:
    - {x: [-3.2, 0], k: [3, 0], width: [0.9, 1.6]}      # 4.7 hartree, and wide enough to light both slits
potential:
  - kind: expression                                    # a wall along x = 0, open at y = ±1.5
    value: "6 * exp(-2*x^2) * (1 - exp(-2*(y - 1.5)^2) - exp(-2*(y + 1.5)^2))"
grid:
  x: [{min: -10, max: 13, bins: 92}, {min: -8.5, max: 8.5, bins: 42}]
  k: [{min: -4.5, max: 5.2, bins: 56}, {min: -4, max: 4, bins: 26}]
time: {end: 3, record: 0.75}
method: {samples: 3e7, seed: 1}
resampling: {kind: moments, every: 0.075}
observables:
  transmission: {kind: region, x: {min: 0}}
