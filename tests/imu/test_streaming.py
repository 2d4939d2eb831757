import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from tests.imu.legs import raw


def test_a_stream_gives_every_row_in_time_whatever_the_blocks():
    table, true = bm.datasets.simulate_leg(14.1, 50, activity="stand_to_sit", random_state=0)
    table = table.filter(regex="thigh|shank")
    model = bm.imu.JointAngleTransformer(standing_s=(0, 2)).fit(table)
    whole, pieces = model.stream(50), model.stream(50)
    expected = pd.concat([whole.push(raw(table)), whole.flush()])
    np.testing.assert_allclose(expected, true[list(expected)], atol=2)

    parts = [pieces.push(table[:0])]
    for start in range(0, len(table), 17):
        parts.append(pieces.push(table[start : start + 17]))
        assert min(start + 17, len(table)) - sum(map(len, parts)) <= pieces.delay_s * 50
    pd.testing.assert_frame_equal(pd.concat([*parts, pieces.flush()]), expected)
    with pytest.raises(bm.InputError, match="flushed"):
        pieces.push(table)
    with pytest.raises(bm.InputError, match="missing the columns"):
        model.stream(50).push(table.filter(like="quat"))
