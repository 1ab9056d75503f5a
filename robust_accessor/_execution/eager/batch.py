"""The samples of an array in memory."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import elementwise
from ..._statistics.samples import Program, Samples
from ..._types import Bools, Floats, Ints, Numbers
from ..batch import Groups, Op, result_dtype
from .layout import Layout, frozen
from .scanned import ScannedSamples
from .sorted import SortedSamples
from .source import LINE, TILE, Members, Selection, Source
from .threads import run_each, spans

#: A sample longer than this is scanned, not sorted.
LONG = 2**18
#: Long samples that are scanned together, since they may share cache lines.
_ABREAST = 32

_OPS = {
    "flag": elementwise.FLAG,
    "mask": elementwise.MASK,
    "clip": elementwise.CLIP,
    "score": elementwise.SCORE,
}
_NONE = frozen(np.empty(0, np.int64))


@dataclass(frozen=True)
class EagerBatch:
    """A ``Batch``. ``positions`` places its rows within a larger array, in rising order."""

    given: Numbers
    layout: Layout
    source: Source
    codes: Ints | None
    groups: int
    threads: int

    @classmethod
    def of(
        cls,
        values: Numbers,
        pooled: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
        positions: Ints | None = None,
    ) -> "EagerBatch":
        layout = Layout.of(values, pooled)
        source = Source(layout.pack(values), None, positions)
        if groups is None:
            return cls(values, layout, source, None, 1, threads)
        codes = frozen(np.asarray(groups.codes, np.int64).reshape(-1))
        return cls(values, layout, source, codes, groups.count, threads)

    def reduce(self, program: Program) -> Floats:
        source = self.source
        if self.codes is not None:
            source = replace(source, members=Members.of(self.codes, self.groups, self.threads))
        outer, _, inner = source.values.shape
        table = np.empty((program.fields, outer * self.groups * inner))

        def record(selection: Selection, samples: Samples) -> None:
            for row, field in zip(table, program(samples), strict=True):
                row[selection.slots] = field

        def sort(job: tuple[Ints, int, tuple[int, int]]) -> None:
            selection = source.select(job[0], *job[2])
            record(selection, SortedSamples(selection, job[1]))

        def scan(job: tuple[Ints, int, tuple[int, int]]) -> None:
            selection = source.select(job[0], *job[2])
            record(selection, ScannedSamples(selection, job[1], self.threads))

        short, long = [], []
        for groups, width in source.classes():
            samples = outer * groups.size * inner
            if width > LONG:
                long += [(groups, width, span) for span in spans(samples, _ABREAST)]
            else:
                rows = max(TILE // max(width, 16), min(inner, LINE), 1)
                short += [(groups, width, span) for span in spans(samples, rows)]
        run_each(sort, short, self.threads)
        run_each(scan, long, 1)
        return self.layout.unpack_table(table.reshape(program.fields, outer, self.groups, inner))

    def judge(self, op: Op, table: Floats) -> Numbers:
        values, positions = self.source.values, self.source.positions
        dtype = result_dtype(op, self.given.dtype)
        narrow = op in ("mask", "clip") and values.dtype.kind == "f"
        out = np.empty(values.shape, values.dtype if narrow else dtype)
        arguments = (
            _OPS[op],
            values,
            self.layout.pack_table(table),
            _NONE if self.codes is None else self.codes,
            _NONE if positions is None else frozen(positions),
        )
        boxes = _boxes(values.shape)
        run_each(lambda box: elementwise.judge_values(*arguments, box, out), boxes, self.threads)
        result = self.layout.unpack(out)
        if dtype.itemsize > out.itemsize:
            # Wider than float64: what is kept must keep all its digits.
            return np.where(self.judge("flag", table), result, self.given)
        return result.astype(dtype, copy=False)

    def strike(self, op: Op, hits: Bools) -> Numbers:
        if op == "flag":
            return hits & ~np.isnan(self.given)
        masked = self.given.astype(result_dtype(op, self.given.dtype))
        np.copyto(masked, np.nan, where=hits)
        return masked

    def like(self, values: Numbers) -> "EagerBatch":
        groups = None if self.codes is None else Groups(self.codes, self.groups)
        return self.of(values, self.layout.pooled, groups, self.threads, self.source.positions)


def _boxes(shape: tuple[int, ...]) -> list[Ints]:
    """Cut (outer, n, inner) into contiguous jobs, each given as three ranges."""
    outer, n, inner = shape
    job = 8 * TILE
    return [
        np.array([*a, *b, *c])
        for a in spans(outer, max(1, job // max(1, n * inner)))
        for b in spans(n, max(1, job // max(1, inner)))
        for c in spans(inner, job)
    ]
