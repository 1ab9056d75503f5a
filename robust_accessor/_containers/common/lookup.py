"""Finds labels among others by their values, whatever the dtypes that hold them."""

import threading
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Ints

#: pandas builds an index's hash table on first use, and not safely on several threads.
_BUILDING = threading.Lock()


def _levels(labels: pd.Index) -> list[tuple[Ints, Any]]:
    """For each level its codes, with -1 where a label is missing, and what they stand for."""
    found = []
    for number in range(labels.nlevels):
        codes, distinct = labels.get_level_values(number).factorize()
        if isinstance(distinct, pd.CategoricalIndex):
            distinct = distinct.categories[distinct.codes]
        found.append((codes, distinct))
    return found


class Lookup:
    """Some labels. After the first, a search costs only as much as its own labels."""

    def __init__(self, labels: pd.Index) -> None:
        self._steps = []
        places = np.zeros(len(labels), np.int64)
        for codes, distinct in _levels(labels):
            places, seen = pd.factorize(places * (len(distinct) + 1) + codes + 1)
            self._steps.append((distinct, pd.Index(seen)))
        self.is_unique = len(seen) == len(labels)

    def find(self, labels: pd.Index) -> Ints:
        """The place of each label, or -1. Missing labels are equal."""
        places = np.zeros(len(labels), np.int64)
        for (codes, theirs), (ours, seen) in zip(_levels(labels), self._steps, strict=True):
            with _BUILDING:
                among = ours.get_indexer_for(theirs) if len(theirs) else np.zeros(0, np.int64)
                level = np.append(np.where(among < 0, -1, among + 1), 0)[codes]
                known = (places >= 0) & (level >= 0)
                places = seen.get_indexer(np.where(known, places * (len(ours) + 1) + level, -1))
        return places
