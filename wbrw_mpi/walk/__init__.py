"""The branching random walk, as compiled stages that pass batches of particles along.

It solves the Wigner equation ∂W/∂t + (ħk/m)·∇ₓW = ∫ V_W(x, k − k′) W(x, k′) dk′ by Algorithm 1 of Xiong and
Shao, Commun. Comput. Phys. 25 (2019), which is "the paper" throughout. Read docs/plain_walk.py first.

    source → life → flight → births → (back to life)
                       └──→ sinks, for the particles that reach the horizon

The schemes have the paper's names. In wp (weighted particles) a child's weight takes the factor ξ/γ. The rest
have signed particles: sp0 is the original method, with γ = ξ and a time step, and sp0-i its improvement; sp1
takes ξ/γ as the chance of a birth; sp2 is wp, bootstrapped to ±1; rc is the random cloud, with fixed steps.

`walker` drives the stages, and `kernel` chooses them. Nothing here knows of ranks or files.
"""
