"""Draw the manual's pictures again. Name those wanted; all take about a quarter of an hour."""

import json
import os
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SCRIPTS = ["impulsive_noise", "costly_feedback", "rate_against_length", "long_code", "short_code"]


def tutorial() -> None:
    """Each picture shows the figure that the code before it leaves."""
    names: dict[str, object] = {}
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for code, picture in re.findall(
        r"^```python\n(.*?)^```|\(pictures/(tutorial_.*?)\)", text, re.M | re.S
    ):
        exec(code, names)
        if picture:
            plt.savefig(picture, dpi=110)
            plt.close("all")


def rateless_link() -> None:
    names: dict[str, object] = {}
    for cell in json.loads((ROOT / "examples/rateless_link.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.savefig("rateless_link.png", dpi=130)


if __name__ == "__main__":
    os.chdir(HERE)
    plt.switch_backend("Agg")
    plt.show = lambda: None
    for name in sys.argv[1:] or ["encoder", "tutorial", "rateless_link", *SCRIPTS]:
        if name in ("tutorial", "rateless_link"):
            globals()[name]()
        else:
            folder = HERE if name == "encoder" else ROOT / "examples"
            runpy.run_path(str(folder / f"{name}.py"), run_name="__main__")
        plt.close("all")
