"""The Python end of records.mjs: JSON, with each array in a binary file beside it."""

import itertools
import json

import numpy as np


def read_record(path):
    def load_array(value):
        return np.fromfile(value["float64File"]) if "float64File" in value else value

    with open(path, encoding="utf8") as file:
        return json.load(file, object_hook=load_array)


def write_record(path, record):
    arrays = itertools.count()

    def store_array(value):
        name = f"{path}.{next(arrays)}.f64"
        value.tofile(name)
        return {"float64File": name}

    with open(path, "w", encoding="utf8") as file:
        json.dump(record, file, default=store_array)
