"""Identifying a long log, in turns with a library that only loads its file."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy.signal import dlsim

from problems import plant_from_log

ROWS = 100_000
MODEL = np.array([[0.9, 0.1, 0.0], [-0.2, 0.8, 0.3]])
DATES = pd.date_range("2025-01-20", periods=ROWS, freq="1s")
FILES = {
    "CSV, seconds": ("log.csv", np.arange(ROWS), {}),
    "CSV, ISO dates": ("log.csv", DATES, {}),
    "CSV, day first, decimal commas": (
        "log.csv",
        DATES,
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"},
    ),
    "workbook": ("log.xlsx", np.arange(ROWS), {}),
    "NumPy archive": ("log.npz", np.arange(ROWS), {}),
}


def write(path, times, options):
    rng = np.random.default_rng(0)
    u, w = rng.uniform(-1, 1, (ROWS, 1)), rng.uniform(-0.01, 0.01, (ROWS, 2))
    system = MODEL[:, :2], np.c_[MODEL[:, 2], np.eye(2)], np.eye(2), np.zeros((2, 3)), 1
    x, u = dlsim(system, np.c_[u, w])[2].round(6), u.round(6)
    frame = pd.DataFrame({"time": times, "x1": x[:, 0], "x2": x[:, 1], "u1": u[:, 0]})
    if path.suffix == ".npz":
        np.savez(path, **frame)
    elif path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, **options)


def seconds(path, options):
    """Return the time that pandas or NumPy takes to load a file, and that of its plant."""
    started = time.perf_counter()
    if path.suffix == ".npz":
        dict(np.load(path))
    elif path.suffix == ".xlsx":
        pd.read_excel(path)
    else:
        pd.read_csv(path, **options)
    loaded = time.perf_counter()
    plant = plant_from_log(path, w_max=0.0101, dt=1, x_max=10, u_max=1)
    taken = loaded - started, time.perf_counter() - loaded
    np.testing.assert_allclose(plant.model.centre, MODEL, atol=1e-3)
    return taken


@pytest.mark.parametrize("kind", FILES)
def test_a_long_log_is_identified(tmp_path, publish, kind):
    name, times, options = FILES[kind]
    write(path := tmp_path / name, times, options)
    loading, whole = np.median([seconds(path, options) for _ in range(3)], axis=0)
    row = {"file": kind, "only loading it (s)": f"{loading:.3f}", "identified (s)": f"{whole:.1f}"}
    publish("logs", row | {"times as long": f"{whole / loading:.1f}"})
