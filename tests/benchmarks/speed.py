"""Our time against each rival's, with every rival's answer checked against ours."""

import numpy as np
import rivals
import workloads
from harness import against, best_time, in_turns, ms, row, table

import robust_accessor

COMPARED = ["q1", "q3", "n_removed", "mean_robust", "std_robust"]


def call(method, obj, **where):
    arguments = (rivals.CUT,) if method == "trim" else ()
    return getattr(robust_accessor, method)(obj, *arguments, **where)


def race(method, ours, contenders, data):
    """Our time, and that of each rival."""
    our_time, answer = best_time(ours)
    expected = [answer[name] for name in COMPARED] if method == "describe" else [answer]
    times = {}
    for name, rival in contenders.items():
        times[name], theirs = best_time(rival(data))
        for a, b in zip(expected, theirs if method == "describe" else [theirs], strict=True):
            np.testing.assert_allclose(np.asarray(b), np.asarray(a), 1e-9, 1e-11, err_msg=name)
    closest = min(times, key=times.get)
    if times[closest] < 1:
        our_time, times[closest] = in_turns(ours, contenders[closest](data))
    return our_time, times


def along_a_dimension():
    for method, contenders in rivals.ALONG.items():
        table(f"`{method}` along a dimension", "Samples x length", "Ours", *contenders, "Lead")
        for name, da in workloads.ensembles():
            ours, times = race(
                method, lambda m=method, da=da: call(m, da, dim="rep"), contenders, da
            )
            target = 3 if method != "describe" else {50: 5, 1_000: 8}.get(da.sizes["rep"], 4)
            lead = against(f"{method} on {name}", min(times.values()) / ours, least=target)
            row(name, ms(ours), *map(ms, times.values()), lead)


def by_group():
    for method, contenders in rivals.GROUPED.items():
        leads = ["Lead"] + ["Lead on pandas"] * (method == "describe")
        table(f"`{method}` by group", "Work", "Ours", *contenders, *leads)
        for name, df in workloads.long_tables():
            ours, times = race(
                method, lambda m=method, df=df: call(m, df.groupby("key")["x"]), contenders, df
            )
            what, on_pandas = f"{method} on {name}", times["pandas"] / ours
            leads = [against(what, on_pandas, least=5 if method == "describe" else 3)]
            if method == "describe":
                leads.insert(0, against(what, min(times.values()) / ours, least=2))
            row(name, ms(ours), *map(ms, times.values()), *leads)
