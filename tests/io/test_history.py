import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.io.history import History


def rows(start, stop):
    steps = np.arange(start, stop)
    return {"step": steps, "t": steps / 7}


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 9), max_size=6), st.integers(1, 5))
def test_the_rows_do_not_depend_on_the_batches(tmp_path_factory, batches, every):
    path = tmp_path_factory.mktemp("history") / "history.csv"
    history, count = History(path, every), 0
    for size in 1, *batches:
        history.add(rows(count, count + size))
        count += size
    history.catch_up()
    history.catch_up()
    expected = sorted({*range(0, count, every), count - 1})
    assert path.read_text().splitlines() == ["step,t", *(f"{n},{n / 7!r}" for n in expected)]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 11), st.integers(1, 4), st.floats(0, 1))
def test_a_file_torn_anywhere_after_a_step_carries_on_from_it(tmp_path_factory, step, every, tear):
    path = tmp_path_factory.mktemp("history") / "history.csv"
    History(path, every).add(rows(0, step + 1))
    kept = path.stat().st_size
    History(path, every).add(rows(step + 1, 15))
    whole = path.read_bytes()
    path.write_bytes(whole[: kept + int(tear * (len(whole) - kept))])
    history = History(path, every)
    assert history.rewind(step) == step - step % every
    history.add(rows(step + 1, 15))
    assert path.read_bytes() == whole
