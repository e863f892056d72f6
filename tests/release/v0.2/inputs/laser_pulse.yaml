# A model of hydrogen starts in its ground state, and two cycles of a strong 290 nm pulse ionise it in part.
units: atomic
initial: {kind: eigenstate}
potential:
  - {kind: coulomb, strength: -1, softening: 1.41421}   # this softening binds by 0.5 hartree
  - {kind: linear, force: 0.1, modulation: "sin(pi*t/20) * sin(pi*t/80)^2"}
grid:
  x: {min: -60, max: 60, bins: 300}
  k: {min: -3, max: 3, bins: 300}
time: {end: 80, record: 20}
method: {samples: 6e6, seed: 1}
resampling: {kind: moments}
observables:
  survival: {kind: survival}
