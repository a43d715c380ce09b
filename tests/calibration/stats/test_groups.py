"""The quick grouping gives what pandas gives."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from calibration.stats.groups import Groups

LABELS = st.one_of(st.integers(-3, 3), st.integers(-(10**12), 10**12))


@given(st.lists(st.tuples(LABELS, st.floats(-1e4, 1e4)), min_size=1))
def test_sizes_means_and_quantiles_are_those_of_pandas(rows):
    label, value = map(np.array, zip(*rows, strict=True))
    groups, expected = Groups(label), pd.Series(value).groupby(label)
    assert dict(zip(groups.labels, groups.sizes, strict=True)) == expected.size().to_dict()
    np.testing.assert_allclose(groups.means(value), expected.mean(), atol=1e-9)
    shares = (0, 0.1, 0.5, 1)
    quantiles = [expected.quantile(share) for share in shares]
    np.testing.assert_allclose(groups.quantiles(value, shares), quantiles, atol=1e-9)
