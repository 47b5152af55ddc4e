import numpy as np
import pytest

from tbdist.solver.dp import spaces


@pytest.fixture(autouse=True)
def _empty_cache():
    spaces.forget_all()
    yield
    spaces.forget_all()


@pytest.mark.parametrize("moment", range(1, 9))
def test_a_signal_while_a_key_is_hashed_is_not_turned_into_a_lost_entry(moment):
    """Signals strike in Python code, such as a dataclass's hash. `OrderedDict.values` reports that as KeyError."""
    hashes_to_go = [0]

    class Size(int):
        def __hash__(self):
            hashes_to_go[0] -= 1
            if not hashes_to_go[0]:
                raise KeyboardInterrupt
            return int(self)

    def use_the_cache():
        for size in range(4, 20):
            spaces._cached(np.zeros, Size(size))

    spaces._cached(np.zeros, Size(3))
    hashes_to_go[0] = moment
    with pytest.raises(KeyboardInterrupt):
        use_the_cache()
    assert len(spaces._cached(np.zeros, Size(3))) == 3


def test_the_least_recently_used_goes_first_and_never_the_one_asked_for(monkeypatch):
    monkeypatch.setattr(spaces, "_CACHE_BYTES", 200)
    first, second = spaces._cached(np.zeros, 20), spaces._cached(np.zeros, 21)
    assert spaces._cached(np.zeros, 20) is first
    huge = spaces._cached(np.zeros, 1000)
    assert spaces._cached(np.zeros, 1000) is huge
    assert spaces._cached(np.zeros, 20) is first
    assert spaces._cached(np.zeros, 21) is not second
