# Resonant tunnelling: an electron in GaAs passes two barriers more easily than one.
# The well between them has a level at 0.16 eV (k = 0.53 / nm), and the packet is tuned to it.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: -28, k: 0.53, width: 8}       # long, so that its spread in k is about the level's width
potential:
  - {kind: gaussian, height: 0.3, center: -2.5, width: 0.8}
  - {kind: gaussian, height: 0.3, center: 2.5, width: 0.8}
grid:
  x: {min: -80, max: 80, bins: 240}
  k: {min: -2.5, max: 2.5, bins: 200}   # narrow barriers reach far in k
time: {end: 72, record: 18}
method: {samples: 1.5e6, seed: 1}
resampling: {kind: moments, every: 1}
observables:
  transmission: {kind: region, x: {min: 2.5}}
  well: {kind: region, x: {min: -2.5, max: 2.5}}
