# With two_bodies.yaml, every key and every kind of term, state and observable.
units: atomic
bodies: {count: 1, dimension: 1, mass: 1}
initial:
  kind: mixture
  components:
    - weight: 2
      state: {kind: gaussian, packets: [{x: -2, k: 1, width: 1}], symmetry: none}
    - state:
        kind: superposition
        symmetry: none
        components:
          - {amplitude: 1, phase: 0, packets: [{x: -1, width: 1}]}
          - {amplitude: 0.5, phase: 1, packets: [{x: 1, width: 1}]}
    - state: {kind: wavefunction, file: psi.csv}
    - state: {kind: wavefunction, data: [[-2, 0, 0], [-1, 0.6, 0], [0, 1, 0], [1, 0.6, 0], [2, 0, 0]]}
    - state: {kind: thermal, temperature: 0.5, stiffness: 1, center: 0.5}
potential:
  - {kind: gaussian, height: 0.2, width: 1, center: 1, modulation: "1 + 0.5*sin(t)"}
  - {kind: yukawa, strength: 0.1, screening: 1}
  - {kind: coulomb, strength: 0.1, screening: 0.5, softening: 1}
  - {kind: rectangular, height: 0.05, width: 2}
  - {kind: expression, value: "0.1*sech(x)^2"}
  - {kind: table, file: potential.csv}
  - {kind: table, data: [[-1, 0], [0, 0.05], [1, 0]]}
  - {kind: linear, force: 0.05}
  - {kind: harmonic, stiffness: 0.1}
environment: {friction: 0.01, diffusion: 0.02}
grid:
  x: {min: -10, max: 10, bins: 40}
  k: {min: -5, max: 5, bins: 32}
time: {end: 0.5, record: 0.25}
method: {scheme: sp1, samples: 2e4, seed: 7, gamma_factor: 2, births: thinning, replicas: 2}
resampling: {kind: histogram, every: 0.25}
observables:
  Inside: {kind: region, x: {min: -1, max: 1}, k: {min: -2, max: 2}, coordinate: 1}
  correlation: {kind: formula, value: "x*k"}
  flux: {kind: current, coordinate: 1}
  pure: {kind: purity, coordinate: 1}
  negative: {kind: negativity, coordinate: 1}
  plane: {kind: joint, axes: [x1, k1]}
checkpoint: {every: "00:10:00"}
