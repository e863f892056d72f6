# The cat of cat_state.yaml in a warm bath: its fringes fade long before its motion is damped.
units: atomic
initial:
  kind: superposition
  components:
    - {packets: [{x: -3, width: 0.8}]}
    - {packets: [{x: 3, width: 0.8}]}
potential:
  - {kind: harmonic, stiffness: 0.617}
environment: {friction: 0.01, temperature: 5}   # k_B T in hartree, so the diffusion is D = 0.05
grid:
  x: {min: -7, max: 7, bins: 112}
  k: {min: -5.5, max: 5.5, bins: 110}
time: {end: 2, record: 0.5}
method: {samples: 4e6, seed: 1}
resampling: {kind: moments, every: 2}
observables:
  purity: {kind: purity}
  negativity: {kind: negativity}
