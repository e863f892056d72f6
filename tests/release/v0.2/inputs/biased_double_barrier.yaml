# A resonant tunnelling diode. The packet, at 0.115 eV, is too slow for the level of double_barrier.yaml
# until a bias of 0.1 V pulls the well down by half as much.
units: nm-fs-eV
bodies: {mass: 0.067}
initial:
  kind: gaussian
  packets:
    - {x: -28, k: 0.45, width: 8}
potential:
  - {kind: gaussian, height: 0.3, center: -2.5, width: 0.8}
  - {kind: gaussian, height: 0.3, center: 2.5, width: 0.8}
  - {kind: expression, value: "-0.1 * (1 + tanh(x/3)) / 2"}   # the bias falls across the device
grid:
  x: {min: -80, max: 80, bins: 240}
  k: {min: -2.5, max: 2.5, bins: 200}
time: {end: 72, record: 18}
method: {samples: 8e5, seed: 1}
resampling: {kind: moments, every: 1}
observables:
  transmission: {kind: region, x: {min: 2.5}}
  well: {kind: region, x: {min: -2.5, max: 2.5}}
