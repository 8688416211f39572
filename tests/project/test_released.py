"""What users hold from earlier releases keeps working.

`released.py` recorded the fixtures with each release installed. They are never recorded again.
"""

import base64
import json
import pickle
import re

import numpy as np
import pytest
import released
from support import DATA, assert_holds, python

import spinal

RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("release_*.json"))]
RESULTS = [
    pytest.param(name, saved, id=f"{release['version']}-{name}")
    for release in RELEASES
    for name, saved in release["results"].items()
]


@pytest.mark.parametrize(("name", "saved"), RESULTS)
def test_a_pickled_result_opens_whole(name, saved, tmp_path):
    data = base64.b64decode(saved["pickle"])
    if b"numpy._core" in data and np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot read the arrays of NumPy 2")
    result = pickle.loads(data)
    columns = result.to_dict()
    for column in "frames", "errors", "fer", "rate", "undetected", "bit_errors", "stopped":
        if column in saved["columns"]:
            assert columns[column] == pytest.approx(saved["columns"][column])
    result.save(tmp_path / "r.json")
    again = json.loads((tmp_path / "r.json").read_text())
    assert_holds(again, saved["checkpoint"])
    np.testing.assert_equal(pickle.loads(pickle.dumps(result)).to_dict(), columns)
    assert (result + released.runs()[name](frames=64, rng=2)).frames[0] == 192


@pytest.mark.filterwarnings("error", "ignore:the code.s points have a mean")
@pytest.mark.parametrize(("name", "saved"), RESULTS)
def test_a_checkpoint_resumes(name, saved, tmp_path):
    def run(**options):
        return released.runs()[name](**options)  # with new objects, since some count their calls

    path = tmp_path / "c.json"
    path.write_text(json.dumps(saved["checkpoint"]))
    if name in ("adaptive", "confidence") and "capped" not in saved["columns"]:
        resumed = run(frames=256, checkpoint=path)
        assert np.isnan(resumed.capped).all()
        assert (spinal.load(path), resumed.frames[0]) == (resumed, 256)
        return
    both = spinal.load(path) + run(frames=128, first_frame=128, rng=1)
    resumed = run(frames=256, checkpoint=path)
    assert resumed.fer == pytest.approx(both.fer)
    # Later plain frames count collisions, and NumPy's exp rounds otherwise on another processor.
    if rel := {"plain frames": 1e-6, "short spines": 1e-13}.get(name):
        assert resumed.fer == pytest.approx(run(frames=256, rng=1).fer, rel=rel, abs=0)
    elif name not in ("ensemble", "confidence"):  # whose single frames may differ between releases
        assert resumed.points == run(frames=256, rng=1).points
    assert spinal.load(path) == resumed


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release["version"])
def test_every_module_in_a_pickle_can_be_imported_in_a_fresh_process(release):
    pickles = b"".join(base64.b64decode(each["pickle"]) for each in release["results"].values())
    modules = {name.decode() for name in re.findall(rb"spinal(?:\.[a-z_]+)+", pickles)}
    assert "spinal.results.points" in modules
    python("\n".join(f"__import__({name!r})" for name in sorted(modules)))
