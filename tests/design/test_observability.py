import numpy as np
import pytest
from scipy import sparse

from nitro_drake import InputError
from nitro_drake.design import observability
from tests.design.oracles import ROBOT


@pytest.mark.parametrize(
    ("A", "C", "expected"),
    [
        (*ROBOT, (True, True, 4)),
        (np.diag([-1.0, -2.0]), [[1.0, 0.0]], (False, True, 1)),
        (np.diag([-1.0, 2.0]), [[1.0, 0.0]], (False, False, 1)),
        (np.diag([-1.0, 0.0]), [[1.0, 0.0]], (False, False, 1)),
        ([[0.0, 1.0], [0.0, 0.0]], [[1.0, 0.0]], (True, True, 2)),
        ([[0.0, 1.0], [0.0, 0.0]], [[0.0, 1.0]], (False, False, 1)),
    ],
)
@pytest.mark.parametrize("time_unit", [1.0, 1e-7])
def test_textbook_pairs(A, C, expected, time_unit):
    found = observability(time_unit * np.array(A), C)
    assert (found.observable, found.detectable, found.gramian_rank) == expected


def test_a_large_pair_is_refused():
    with pytest.raises(InputError, match="coarser grid"):
        observability(sparse.eye_array(5000), np.ones((1, 5000)))
