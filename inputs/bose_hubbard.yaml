# A driven, lossy Bose–Hubbard lattice of 4 × 4 modes, from the vacuum. Time is in units of 1/γ.
modes: {count: 16}
lattice: {shape: [4, 4], periodic: true}
hamiltonian:
  - {value: "0.5*n + 0.15*ad*ad*a*a + 0.8*(a + ad)"}
  - {value: "-0.2*(ad*b + bd*a)", between: neighbours}
environment: {damping: 1}
grid:
  x: {min: -6, max: 6, bins: 12}
  k: {min: -6, max: 6, bins: 12}
time: {end: 20, record: 2}
method: {samples: 1e5}
resampling: {kind: none}
