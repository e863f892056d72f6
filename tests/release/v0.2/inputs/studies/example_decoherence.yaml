# Tunnelling through the double barrier as decoherence grows, on and off its resonance.
input: ../double_barrier.yaml
set:
  method: {samples: 1e5, replicas: 4, seed: 1}
  grid.x: {min: -90, max: 110, bins: 200}   # diffusion heats the packet, so it spreads further
  grid.k.bins: 125
  time.record: 36
sweep:
  environment.diffusion: [0, 1e-4, 3e-4]    # per nm² and fs
cases:
  on resonance: {initial.packets.0.k: 0.53}
  below resonance: {initial.packets.0.k: 0.42}
reference: false                            # true measures the errors, but the spectral solver takes minutes
