"""The two ways in which docs/modes.md writes its problem agree."""

import pytest
from pages import blocks, follow


def test_qutip_and_the_input_give_the_same_quanta(tmp_path):
    _, variables = follow(blocks("modes.md"), tmp_path)
    assert variables["n"] == pytest.approx(variables["solved"].expect[0], abs=1e-3)
