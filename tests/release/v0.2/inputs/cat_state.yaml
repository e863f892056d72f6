# A cat state in a harmonic trap: two packets at rest fall through each other, and interfere.
units: atomic
initial:
  kind: superposition
  components:                           # each has the width of the trap's ground state
    - {packets: [{x: -3, width: 0.8}]}
    - {packets: [{x: 3, width: 0.8}]}
potential:
  - {kind: harmonic, stiffness: 0.617}  # a period of 8
grid:
  x: {min: -7, max: 7, bins: 112}
  k: {min: -5.5, max: 5.5, bins: 110}
time: {end: 2, record: 0.5}
method: {samples: 4e6, seed: 1}
resampling: {kind: moments, every: 2}   # one epoch: a trap causes no births, so nothing needs cancelling
observables:
  purity: {kind: purity}
  negativity: {kind: negativity}
