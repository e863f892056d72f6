# With two_bodies.yaml and plane.yaml, every key and kind that version 0.2.0 added to those of 0.1.0.
units: nm-fs-eV
bodies: {mass: 0.067 me}
initial:
  kind: mixture
  components:
    - state: {kind: eigenstate, level: 1, symmetry: none}
    - state: {kind: wavefunction, file: psi.csv, columns: [x, psi], units: [angstrom], interpolation: linear}
potential:
  - {kind: harmonic, stiffness: 0.002 N/m}
  - {kind: gaussian, height: 20 meV, width: 20 angstrom}
  - {kind: table, file: bands.txt, columns: [x, Ec], interpolation: cubic}
  - {kind: table, file: bands.txt, columns: [1, 3], units: [nm, meV], interpolation: linear}
environment: {damping: 10 1/ps, frequency: 180 rad/ps, occupation: 0.1, center: 0.5}
grid:
  x: {min: -14, max: 14, bins: 40}
  k: {min: -0.2 Å^-1, max: 2, bins: 32}
time: {end: 0.002 ps, record: 1}
method: {samples: 2e4, kernel: fitted, tolerance: 0.03}
resampling: {kind: moments, every: auto}
observables:
  stay: {kind: survival}
