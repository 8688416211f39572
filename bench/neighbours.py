"""Look for cliffs: vary one parameter at a time around the two headline jobs."""

from collections.abc import Iterator
from typing import Any

import jobs

import spinal


def variations() -> Iterator[dict[str, Any]]:
    yield from ({"k": k} for k in range(1, 9))
    yield from ({"c": c} for c in (1, 2, 4, 6, 8, 11, 16))
    yield from ({"passes": passes} for passes in (1, 2, 4, 16, 64))
    yield from ({"v": v} for v in (16, 64))
    yield from ({"hash": name} for name in ("one_at_a_time", "lookup3"))
    yield from ({"constellation": name} for name in ("gaussian", "qam"))


def simulation(k: int = 2, c: int = 8, passes: int = 6, **rest: Any) -> jobs.Job:
    """Counted in the symbols of the sent path and of its siblings."""
    code, work = spinal.SpinalCode(4 * k, k, c, **rest), 4 * passes * 2**k
    frames = 3 * 10**7 // work
    return jobs.simulation(20, frames=frames, code=code, passes=passes)._replace(
        units=frames * work
    )


def beam(k: int = 4, c: int = 6, passes: int = 4, **rest: Any) -> jobs.Job:
    """Counted in nodes."""
    code, frames = spinal.SpinalCode(64 * k, k, c, **rest), max(4, 1600 >> k)
    y, h = jobs.received(code, passes, frames, jobs.RAYLEIGH)
    decoder = spinal.BeamDecoder(code, threads=1)
    return jobs.Job(lambda: decoder.decode(y, h), frames * 64 * 256 * 2**k)


def main() -> None:
    print("Time relative to the headline job's")
    print(f"{'':28}{'simulate, per symbol':>22}{'beam, per node':>18}")
    for change in variations():
        ratios = [jobs.side_by_side(job(), job(**change), 3)[2] for job in (simulation, beam)]
        print(
            "{:28}{:22.2f}{:18.2f}".format("{}={}".format(*change.popitem()), *ratios), flush=True
        )


if __name__ == "__main__":
    main()
