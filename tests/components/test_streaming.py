import gc

import pytest


@pytest.mark.parametrize("threshold", [0, 700, 10**6])
def test_pipe_leaves_the_collector_as_it_was(tiny_nlp, threshold):
    def texts():
        yield from ["The ferry leaves."] * 5
        assert gc.isenabled()
        raise OSError("The input ends early.")

    before = gc.get_threshold()
    gc.set_threshold(threshold)
    try:
        seen = set()
        with pytest.raises(OSError, match="ends early"):
            seen.update(gc.get_threshold()[0] for _ in tiny_nlp.pipe(texts(), batch_size=2))
        assert seen == {threshold} == {gc.get_threshold()[0]}
    finally:
        gc.set_threshold(*before)
