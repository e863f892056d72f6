import json

import pytest
from parallel.programs import python


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_large_checkpoint_takes_little_extra_memory(tmp_path, ranks):
    done = python("-m", "storage.large_checkpoint", tmp_path, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["extra_bytes"] < 60e6
