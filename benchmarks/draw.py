"""The processor time of a draw, from the frame's file to the written sample: `python benchmarks/draw.py`."""

import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from resurvey import cli
from resurvey.design.grts import Grts

SETTINGS = """
programme: {crs: "EPSG:32610"}
design: {selection: grts, revisit: "[1-3]", panels: [A, B, C, D], first_year: 2030}
draw: {frame: frame.csv, chance: size, per_panel: 250, oversample: 500, seed: 1}
"""


def whole_command(frame: pd.DataFrame) -> float:
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config").mkdir()
        (folder / "config" / "config.yaml").write_text(SETTINGS, encoding="utf-8")
        frame.to_csv(folder / "frame.csv", index=False)
        start = time.process_time()
        with redirect_stdout(StringIO()):
            status = cli.main(["draw", name, "--no-reports"])
        assert status == 0
        return time.process_time() - start


def main() -> None:
    rng = np.random.default_rng(1)
    print("1,000 sites and 500 in reserve, with unequal chances")
    print(f"{'points':>10} {'resurvey draw':>15} {'Grts(...)':>11} {'each .draw()':>14}")
    for count in (10_000, 250_000, 500_000, 1_000_000, 2_000_000):
        x, y = rng.uniform(0, 1e5, (2, count)).round(2)
        frame = pd.DataFrame({"x": x + 5e5, "y": y + 5e6, "size": rng.integers(1, 5, count)})
        start = time.process_time()
        design = Grts(x, y, 1000, frame["size"])
        prepared = time.process_time()
        for _ in range(100):
            design.draw(rng, reserve=500)
        each = (time.process_time() - prepared) / 100
        print(f"{count:>10,} {whole_command(frame):>13.1f} s {prepared - start:>9.2f} s {each * 1000:>11.1f} ms")


if __name__ == "__main__":
    main()
