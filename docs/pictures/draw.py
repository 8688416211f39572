"""Draw the manual's pictures again. Name those wanted; all take about a quarter of an hour."""

import json
import os
import re
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGES = {"readme": 80, "tutorial": 110, "error-rates": 170}  # dots an inch
SCRIPTS = ["impulsive_noise", "costly_feedback", "rate_against_length", "long_code", "short_code"]
SCRIPTS += ["errors_against_nodes", "unequal_protection", "beside_5g", "rare_errors"]


def page(name: str) -> None:
    """Each picture shows the figure that the code before it leaves. Other files are dropped."""
    names: dict[str, object] = {}
    text = (ROOT / ("README.md" if name == "readme" else f"docs/{name}.md")).read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, plt.rc_context():
        os.chdir(folder)
        for code, picture in re.findall(
            rf"^```python\n(.*?)^```|pictures/({name}_.*?)\)", text, re.M | re.S
        ):
            exec(code, names)
            if picture:
                plt.savefig(HERE / picture, dpi=PAGES[name])
                plt.close("all")
        os.chdir(HERE)


def rateless_link() -> None:
    names: dict[str, object] = {}
    for cell in json.loads((ROOT / "examples/rateless_link.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.savefig("rateless_link.png", dpi=130)


if __name__ == "__main__":
    os.chdir(HERE)
    sys.path.append(str(ROOT / "examples"))  # one example imports another
    plt.switch_backend("Agg")
    plt.show = lambda: None
    for name in sys.argv[1:] or ["encoder", *PAGES, "rateless_link", *SCRIPTS]:
        if name in PAGES:
            page(name)
        elif name == "rateless_link":
            rateless_link()
        else:
            folder = HERE if name == "encoder" else ROOT / "examples"
            runpy.run_path(str(folder / f"{name}.py"), run_name="__main__")
        plt.close("all")
