"""A wavefunction or a density matrix in a few levels of each coordinate.

``line`` gives each coordinate a potential of its own, and ``basis`` that potential's levels. ``evolution``
holds the exact exponential of one coordinate's motion, and ``tensors`` the algebra of the whole state, which
``start`` fills. ``solver`` joins these for one choice of levels and steps, and ``search`` makes the choice.
"""
