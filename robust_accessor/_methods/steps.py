"""The steps that the screening methods share: reduce each sample, then judge each value."""

from typing import Any, Literal

from .._containers.base import Container, Joint, Schema
from .._execution.batch import combine
from .._statistics import fences
from .._statistics.samples import Program
from .._types import Array

_DESCRIBE = Schema(fences.FIELDS, fences.COUNT_FIELDS, {"status": fences.STATUSES})


def _judged(
    data: Container, program: Program, op: Literal["flag", "mask", "clip", "score"]
) -> list[Array]:
    return [batch.judge(op, batch.reduce(program)) for batch in data.batches]


def _struck(
    data: Container, flags: list[Array], op: Literal["flag", "mask"], joint: Joint
) -> list[Array]:
    hits = data.spread(flags, joint)
    return [batch.strike(op, hit) for batch, hit in zip(data.batches, hits, strict=True)]


def score(program: Program, data: Container) -> Any:
    return data.labelled(_judged(data, program, "score"))


def flag(program: Program, joint: Joint, data: Container) -> Any:
    data.check("flag", joint)
    flags = _judged(data, program, "flag")
    return data.labelled(flags if joint is False else _struck(data, flags, "flag", joint))


def remove(program: Program, action: str, joint: Joint, data: Container) -> Any:
    data.check(action, joint)
    if action == "drop":
        return data.without(_judged(data, program, "flag"))
    if action == "clip":
        return data.with_values("clip", _judged(data, program, "clip"))
    if joint is False:
        return data.with_values("mask", _judged(data, program, "mask"))
    return data.with_values("mask", _struck(data, _judged(data, program, "flag"), "mask", joint))


def summarise(program: fences.Describe, joint: Joint, data: Container) -> Any:
    data.check("describe", joint)
    if joint is False:
        return data.summary(_DESCRIBE, [batch.reduce(program) for batch in data.batches])
    surveys = [batch.reduce(program.survey) for batch in data.batches]
    pairs = list(zip(data.batches, surveys, strict=True))
    flags = [batch.judge("flag", survey[fences.Survey.bounds]) for batch, survey in pairs]
    tables = []
    for (batch, survey), survivors in zip(pairs, _struck(data, flags, "mask", joint), strict=True):
        kept = batch.like(survivors).reduce(fences.PlainMoments())
        tables.append(combine(program.of_survivors, program.fields, survey, kept))
    return data.summary(_DESCRIBE, tables)
