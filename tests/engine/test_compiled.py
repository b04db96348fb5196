import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from livetaper.engine.arrays import Vector, Vector32
from livetaper.engine.compiled import compile_kernels, kernel, step
from livetaper.engine.numerics import exp32, larger, log32, median, select, smaller


@kernel
def exp_and_log(x: Vector32, exps: Vector32, logs: Vector32):
    for place in range(len(x)):
        exps[place], logs[place] = exp32(x[place]), log32(x[place])


@kernel
def ranked_and_median(values: Vector, rank: int):
    return select(values, rank), median(values)


class Pair(NamedTuple):
    scaled: float


RAGGED = (1.0, (2.0, 3.0))


@step
def scaled(pair: Pair):
    return pair.scaled * RAGGED[1][1]


@kernel
def tripled(pair: Pair):
    return scaled(pair)


@kernel
def extremes(values: Vector):
    lowest = highest = values[0]
    for place in range(len(values)):
        lowest, highest = smaller(lowest, values[place]), larger(highest, values[place])
    return lowest, highest


def approximations(x):
    compile_kernels()
    exps, logs = np.empty((2, len(x)), np.float32)
    exp_and_log(x, exps, logs)
    return exps, logs


def test_exp_is_as_exact_as_its_argument():
    x = np.linspace(-87, 87, 1_000_001, dtype=np.float32)
    error = approximations(x)[0] / np.exp(x.astype(float)) - 1
    assert (np.abs(error) < 1.2e-7 * (2 + np.abs(x))).all()


def test_log_is_exact_to_single_precision():
    x = np.concatenate([np.geomspace(1e-37, 3e38, 500_000), np.linspace(0.5, 2, 500_000)])
    x = x.astype(np.float32)
    np.testing.assert_allclose(approximations(x)[1], np.log(x.astype(float)), rtol=4e-7)


def test_nan_stays_nan_and_exp_stays_finite():
    exps, logs = approximations(np.array([np.nan, np.inf, -np.inf] * 20, np.float32))
    assert np.isnan(logs[::3]).all()
    np.testing.assert_allclose(exps, [np.nan, np.exp(87), np.exp(-87)] * 20, rtol=1e-5)


@given(st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1), st.integers(0, 99))
def test_selection_agrees_with_sorting(values, rank):
    compile_kernels()
    rank %= len(values)
    expected = sorted(values)[rank], np.median(values)
    assert ranked_and_median(np.array(values, float), rank) == expected
    assert extremes(np.array(values, float)) == (min(values), max(values))


@pytest.mark.parametrize("length", [63, 64, 65, 5000])
def test_selection_finds_every_rank_among_infinities_too(length):
    compile_kernels()
    ordered = np.concatenate([[-np.inf], np.arange(length - 2), [np.inf]])
    for values in (ordered, np.random.default_rng(0).permutation(ordered)):
        assert [ranked_and_median(values, rank)[0] for rank in range(length)] == ordered.tolist()


def test_a_step_may_use_a_field_of_its_own_name_and_a_ragged_constant():
    compile_kernels()
    assert tripled(Pair(2.0)) == 6


def test_another_type_is_refused_and_never_compiled():
    compile_kernels()
    with pytest.raises(TypeError):
        ranked_and_median(np.ones(3, np.float32), 0)


CALLER = """
from livetaper.engine.compiled import compile_kernels, kernel
from callee import scaled

@kernel
def call(x: float):
    return scaled(x)

compile_kernels()
print(call(1.0))
"""
CALLEE = """
from livetaper.engine.compiled import step

@step
def scaled(x):
    return {} * x
"""


def run(folder, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, folder / "caller.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return float(done.stdout), done.stderr


def test_the_cache_is_used_until_a_step_in_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert "compiling" in run(tmp_path, tmp_path / "cache")[1]
    assert run(tmp_path, tmp_path / "cache") == (2, "")
    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    assert run(tmp_path, tmp_path / "cache")[0] == 3


def test_a_cache_that_a_power_cut_emptied_is_made_again(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    run(tmp_path, tmp_path / "cache")
    [compiled] = (tmp_path / "cache").rglob("*.nbc")
    compiled.write_bytes(b"")
    assert run(tmp_path, tmp_path / "cache")[0] == 2
    assert compiled.stat().st_size


def test_it_runs_without_a_cache_and_says_how_to_get_one(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    result, said = run(tmp_path, tmp_path / "caller.py" / "below a file")
    assert result == 2
    assert "set NUMBA_CACHE_DIR" in said
