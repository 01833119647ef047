"""Runs a test on seeded random days, and fails it if too few of them have a plan to test."""

import pytest

_LEAST_SHARE = 0.5


def on_seeds(first, end, always=None):
    """The test takes a seed, and yields for each of its problems whether that had a plan.

    The first `always` seeds are one case, and the others a long one.
    """
    split = end if always is None else first + always
    batches = [pytest.param(range(first, split), id=f"{first}-{split - 1}")]
    if split < end:
        batches.append(pytest.param(range(split, end), id=f"{split}-{end - 1}", marks=pytest.mark.long))

    def decorate(test):
        @pytest.mark.parametrize("batch", batches)
        def run(batch):
            has_plan = []
            for seed in batch:
                try:
                    has_plan += test(seed)
                except BaseException as error:
                    error.add_note(f"The seed is {seed}")
                    raise
            assert sum(has_plan) >= _LEAST_SHARE * len(has_plan) > 0, f"{sum(has_plan)} of {len(has_plan)} have a plan"

        return run

    return decorate
