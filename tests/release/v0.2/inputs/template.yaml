# An electron in GaAs meets a barrier: a small problem to edit into your own.
#
#   wbrw check FILE          validate it, and estimate time and memory
#   wbrw run FILE -o out     solve it
#   wbrw plot out            draw the result

units: nm-fs-eV            # or atomic; a value may also carry a unit, as in 300 meV

bodies:
  count: 1
  dimension: 1             # in 2 or 3, positions and wavevectors are lists: [1, 0, 0]
  mass: 0.067              # in electron masses

initial:
  kind: gaussian           # or superposition, mixture, wavefunction, eigenstate, thermal
  packets:                 # one for each body; width is the standard deviation of position
    - {x: -10, k: 0.7, width: 2.825}

potential:                 # the terms are summed
  - kind: gaussian         # or rectangular, coulomb, yukawa, expression, table, linear, harmonic
    height: 0.3
    center: 0
    width: 1
    # modulation: "1 + 0.5*sin(0.2*t)"
  # - {kind: expression, value: "0.3 / cosh(x/2)^2"}
  # - {kind: expression, value: "0.05*cos(x - 0.1*t)"}    # also in y and z, or in x1, x2, ...
  # - {kind: table, file: barrier.csv, columns: [x, V], units: [nm, meV], interpolation: cubic}
  # - {kind: linear, force: 0.002}        # a uniform field

# environment: {friction: 0.001, temperature: 300}    # or {damping: 0.01, frequency: 0.1, occupation: 0}
# magnetic: {field: 2}     # in tesla, for dimension 2 or 3

grid:                      # weight that leaves the grid is lost, and reported
  x: {min: -30, max: 30, bins: 100}
  k: {min: -3, max: 3, bins: 120}

time:
  end: 15
  record: 1                # the time between records; it must divide end

method:
  scheme: sp1              # or wp, sp2 (with gamma_factor); sp0, sp0-i, rc (with time.step)
  kernel: auto             # or exact, fitted (with tolerance, 0.02), classical (no births)
  samples: 2e5             # the noise falls as 1 / sqrt(samples)
  seed: 1
  replicas: 1              # more than 1 gives error bars

resampling:                # this section may be left out
  kind: moments            # or histogram, adaptive (with max_particles), none
  every: 1                 # the time between resamplings, which must divide end; or auto

observables:               # more datasets for the result, under names that you choose
  transmission: {kind: region, x: {min: 0}}

checkpoint:
  every: 00:10:00          # wall time
