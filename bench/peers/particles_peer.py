"""The `particles` package. Random answers are compared by their moments."""

from importlib.metadata import version as installed

from particles import resampling

version = f"{installed('particles')}, numba {installed('numba')}"


def systematic(data):
    weights = data["weights"]
    yield "systematic", lambda: resampling.systematic(weights), lambda picked: {"meanWeight": weights[picked].mean() * len(weights)}
