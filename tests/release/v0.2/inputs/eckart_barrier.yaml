# An electron in GaAs meets an Eckart barrier, whose transmission has a closed form.
units: nm-fs-eV
bodies: {mass: 0.067}                   # in electron masses
initial:
  kind: gaussian
  packets:
    - {x: -20, k: 0.7, width: 4}        # 0.28 eV, just below the top of the barrier
potential:
  - {kind: expression, value: "0.3 / cosh(x/2)^2"}
grid:                                   # weight that leaves the grid is lost
  x: {min: -70, max: 90, bins: 160}
  k: {min: -2, max: 2, bins: 100}
time: {end: 48, record: 12}
method: {samples: 1.5e5, replicas: 8, seed: 1}   # eight independent runs give the error bars
resampling: {kind: moments, every: 2}
observables:
  transmission: {kind: region, x: {min: 0}}
