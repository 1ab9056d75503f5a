"""Find text labels that differ only in case, whitespace or Unicode form.

Labels such as "north" and "north " are usually one label with a typing error, but they make
separate groups or clusters.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from robust_accessor._core.errors import warn
from robust_accessor._core.sample_labels import MAX_SAMPLES_NAMED
from robust_accessor._core.types import Array, Bools

#: The dtype kinds that can hold text: objects, and strings of fixed and of variable width.
_TEXT_KINDS = "OUT"


def similar_label_hints(marked: list[tuple[Bools, list[pd.Index]]]) -> list[str]:
    """Return a message for each of the first few marked labels that look like another label.

    A label is *marked* if the caller is warning about one of its samples. Each item of ``marked``
    is a mask of those samples in one table, and the labels along the axes of that table.
    """
    pairs: list[tuple[str, str]] = []
    for mask, axes in marked:
        for labels, is_marked in _text_levels(mask, axes):
            pairs += _similar_pairs(labels, is_marked)
    distinct_pairs = list(dict.fromkeys(pairs))
    return [_format_hint(label, other) for label, other in distinct_pairs[:MAX_SAMPLES_NAMED]]


def text_labels(*parts: Array) -> pd.Index:
    """Return the distinct strings in some NumPy arrays, Series or indexes."""
    strings = []
    for part in parts:
        if part.dtype.kind not in _TEXT_KINDS:
            continue
        if isinstance(part, np.ndarray):
            part = pd.Index(part.ravel().astype(object), dtype=object)
        strings += _distinct_strings(part)
    return pd.Index(strings, dtype=object).unique()


def lazy_cluster_check(labels: Array) -> object:
    """Return a dask task that checks a dask array of cluster labels, or None if it has no text."""
    from dask.delayed import delayed  # noqa: PLC0415  (dask is optional)

    if labels.dtype.kind not in _TEXT_KINDS:
        return None
    collect = delayed(text_labels, pure=True)
    chunks = labels.to_delayed(optimize_graph=False).ravel()
    labels_by_chunk = [collect(chunk) for chunk in chunks]
    all_labels = collect(*labels_by_chunk)
    return delayed(warn_of_similar_clusters, pure=True)(all_labels)


def warn_of_similar_clusters(labels: Array) -> None:
    """Warn if some of the cluster labels in an array, Series or index look like each other."""
    # In sorted order, "north " follows "north". The first spelling of a label is not reported.
    pairs = []
    for spellings in _group_spellings(text_labels(labels)):
        first, *others = sorted(spellings)
        pairs += [(other, first) for other in others]
    if pairs:
        hints = [_format_hint(label, other) for label, other in sorted(pairs)[:MAX_SAMPLES_NAMED]]
        warn("\n".join(["In cluster=, similar labels are treated as separate clusters.", *hints]))


def _text_levels(mask: Bools, axes: list[pd.Index]) -> Iterator[tuple[pd.Index, Bools]]:
    """Yield each index level that can hold text, and which of its labels have a marked sample."""
    mask = mask.reshape([len(index) for index in axes])
    for axis, index in enumerate(axes):
        other_axes = tuple(other for other in range(mask.ndim) if other != axis)
        is_marked = np.asarray(mask.any(axis=other_axes))
        for level in range(index.nlevels):
            labels = index.get_level_values(level)
            if labels.dtype.kind in "OU":
                yield labels, is_marked


def _similar_pairs(labels: pd.Index, is_marked: Bools) -> Iterator[tuple[str, str]]:
    """Yield each marked label together with each other label that looks like it."""
    similar = {label: group for group in _group_spellings(labels) for label in group}
    if not similar:
        return
    for label in _distinct_strings(labels[is_marked]):
        for other in similar.get(label, ()):
            if other != label:
                yield label, other


def _group_spellings(labels: pd.Index) -> list[list[str]]:
    """Return each group of two or more labels that look like each other."""
    spellings = defaultdict(list)
    for label in _distinct_strings(labels):
        spellings[_fold(label)].append(label)
    return [group for group in spellings.values() if len(group) > 1]


def _format_hint(label: str, other: str) -> str:
    # Escape the characters if the two labels would look the same on the screen.
    looks_equal = _normalize(label) == _normalize(other) or not (label + other).isprintable()
    show = ascii if looks_equal else repr
    return (
        f"The label {show(label)} differs from {show(other)} only in case, spaces or Unicode "
        "form. If they mean the same, correct the labels first, for example with .replace()."
    )


def _distinct_strings(labels: pd.Index | pd.Series) -> list[str]:
    return [label for label in labels.unique().tolist() if isinstance(label, str)]


def _normalize(label: str) -> str:
    return label if label.isascii() else unicodedata.normalize("NFKC", label)


def _fold(label: str) -> str:
    """Return the label in lower case, without whitespace and invisible characters."""
    letters = "".join(_normalize(label).casefold().split())
    if letters.isprintable():
        return letters
    return "".join(filter(str.isprintable, letters))
