"""Draw the manual's pictures into a folder, by default the current one."""

import sys
from pathlib import Path

import despike
import pandas as pd
import sunspots

import robust_accessor  # noqa: F401

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")

panels = sunspots.refit(seed=0, replicates=4000).robust.plot(k=10, joint=True, valid="converged")
panels[0].figure.savefig(folder / "bootstrap.png", dpi=90)

plant = pd.read_csv(Path(__file__).with_name("data") / "stack_loss.csv", comment="#")
panel = plant.rename(lambda row: row + 1).robust.plot_influence("stack.loss")
panel.figure.savefig(folder / "influence.png", dpi=90)

kennedy = despike.temperatures().query("origin == 'JFK'")["temp"]
panel = kennedy["2013-05-04":"2013-05-13"].robust.rolling(5).plot(7, spread="series")
panel.figure.savefig(folder / "windows.png", dpi=90)
print(f"Wrote bootstrap.png, influence.png and windows.png in {folder.resolve()}")
