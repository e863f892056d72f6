"""What must hold in an input of bosonic modes, and what only such an input may have."""

from wbrw_mpi.formula.operators import OWN, PARTNER, Operator, missing_conjugate
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.hamiltonian import placed
from wbrw_mpi.problem.sections.modes import Cat, Coherent, Fock, ModeTerm
from wbrw_mpi.problem.sections.observables import Average
from wbrw_mpi.problem.sections.states import Eigenstate, Levels, ThermalState, Unmixed
from wbrw_mpi.reading.flaws import Flaw

_MOST_PAIRS = 100_000


def check_modes(problem: Description) -> None:
    count = problem.coordinates
    for key, value in problem.environment or ():
        if key not in ("damping", "occupation") and value not in (None, (0.0,)):
            remedy = "Remove it. Modes take damping, the rate of loss, and the bath's occupation."
            raise Flaw("this key is for bodies", remedy, f"environment.{key}")
    for i, term in enumerate(problem.hamiltonian or ()):
        _term(term, count, f"hamiltonian.{i}")
    for one in placed(problem.hamiltonian or (), count, problem.lattice):
        if found := missing_conjugate(one.words):
            terms = enumerate(problem.hamiltonian or ())
            index = next((i for i, t in terms if i >= one.first and found[0] in t.value.words), one.first)
            remedy = f"Add {found[1]}" + (", with the same modulation." if one.modulation else ".")
            raise Flaw("the Hamiltonian is not Hermitian", remedy, f"hamiltonian.{index}.value")
    for name, wanted in problem.observables.items():
        if wanted.kind == "current":
            remedy = 'Use a formula, such as "1j*(ad1*a2 - ad2*a1)".'
            raise Flaw("a mode has no current along x", remedy, f"observables.{name}.kind")
        if isinstance(wanted, Average) and isinstance(wanted.value, Operator):
            _observed(wanted.value, wanted.part, count, f"observables.{name}")


def _term(term: ModeTerm, count: int, key: str) -> None:
    modes = term.value.modes
    _numbers(modes, count, f"{key}.value")
    if term.between and max(modes, default=OWN) >= 0:
        remedy = "Remove this key, or write the term in a, ad, b and bd."
        raise Flaw("a term that names its modes acts once", remedy, f"{key}.between")
    if term.between and count == 1:
        raise Flaw("one mode makes no pair", "Remove this key, or raise modes.count.", f"{key}.between")
    if term.between == "pairs" and count * (count - 1) // 2 > _MOST_PAIRS:
        raise Flaw(f"there are over {_MOST_PAIRS:,} pairs", "Couple neighbours only.", f"{key}.between")
    if PARTNER in modes and not term.between:
        raise Flaw("b and bd need a partner", "Add between: neighbours, or between: pairs.", f"{key}.value")


def _numbers(modes: set[int], count: int, key: str) -> None:
    if min(modes, default=0) < 0 <= max(modes, default=OWN):
        remedy = "Give every operator its mode's number, as in ad1*a2, or split the term in two."
        raise Flaw("it mixes operators with and without a mode's number", remedy, key)
    if (last := max(modes, default=0)) >= count:
        raise Flaw(f"there is no mode {last + 1}", f"This problem has {count}, numbered from 1.", key)


def _observed(operator: Operator, part: str | None, count: int, key: str) -> None:
    _numbers(operator.modes, count, f"{key}.value")
    if PARTNER in operator.modes or (OWN in operator.modes and count > 1):
        raise Flaw("an observable must name its modes", "Write, for example, ad1*a2.", f"{key}.value")
    if not part and (found := missing_conjugate(operator.words)):
        remedy = f"Add part: real or part: imag, or add {found[1]} to it."
        raise Flaw("the operator is not Hermitian, so its mean is complex", remedy, f"{key}.value")


def check_state(problem: Description, state: Unmixed, key: str) -> None:
    """That its kind and its keys are those of modes, or of bodies."""
    if isinstance(state, (Eigenstate, Levels) if problem.modes else (Coherent, Cat, Fock)):
        remedy = (
            "Use coherent, fock, thermal or cat." if problem.modes else "Use Gaussian packets, or levels."
        )
        raise Flaw(f"this kind is for {'bodies' if problem.modes else 'modes'}", remedy, f"{key}.kind")
    if not isinstance(state, ThermalState):
        return
    needed = ["occupation"] if problem.modes else ["temperature", "stiffness"]
    for name, field in ThermalState.model_fields.items():
        given = getattr(state, name) != field.default
        if name in needed and not given:
            raise Flaw("this key needs a value", f"Add it. {field.description}", f"{key}.{name}")
        if given and name not in (*needed, "kind") and (problem.modes or name != "center"):
            remedy = f"Remove it, and give {' and '.join(needed)}."
            raise Flaw(f"this key is for {'bodies' if problem.modes else 'modes'}", remedy, f"{key}.{name}")
