# An electron in GaAs meets a barrier. Edit it into your own problem, and then: wbrw solve FILE -o out
units: nm-fs-eV                     # or atomic; a value may also carry a unit, as in 300 meV
bodies: {mass: 0.067}               # in electron masses; also count and dimension
initial: {kind: gaussian, packets: [{x: -10, k: 0.7, width: 2.825}]}
potential:                          # a sum of terms, such as {kind: expression, value: "0.3 / cosh(x/2)^2"}
  - {kind: gaussian, height: 0.3, center: 0, width: 1}
time: {end: 15, record: 1}
observables: {transmission: {kind: region, x: {min: 0}}}
settings: auto                      # so that `wbrw run` and `wbrw reference` take it too
