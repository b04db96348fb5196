import io

import numpy as np
from numpy.testing import assert_array_equal

from livetaper.report.spool import Spool


def test_rows_come_back_across_chunks():
    rows = np.random.default_rng(0).normal(size=(301, 2, 1000))
    spool = Spool(io.BytesIO(), 2, 1000)
    for row in rows:
        spool.append(row)
    assert spool.shape == rows.shape
    assert len(list(spool.chunks())) > 2
    assert_array_equal(list(spool.rows()), rows)
    assert_array_equal(spool.column(1), rows[:, 1])


def test_empty_column_keeps_its_width():
    assert Spool(io.BytesIO(), 3, 2).column(0).shape == (0, 2)
