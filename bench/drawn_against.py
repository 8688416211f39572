"""The rateless search on drawn links, on one thread, with the same frames on every side.

    python bench/drawn_against.py usual|strict SEED [OTHER_PYTHON] [--links 24] [--frames 24]

Each row gives the rate that is lost against a search in full after every symbol, the rate gained
over a beam of 256 with its standard error, and a `Receiver`'s time over the simulator's. Another
release, which takes turns with this one, adds the speed over it and the rate that it loses.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from drawn import Link, drawn_link

import spinal

ROUNDS = 3
CLEAR = 4  # a speed ratio that needs no second round
MOST_FRAMES = 400


def timed(link: Link, frames: int) -> tuple[float, float]:
    """The seconds, and the symbols a frame."""
    began = time.process_time()
    symbols = link.run(frames).mean_symbols[0]
    return time.process_time() - began, symbols


def received(link: Link, frames: int) -> Iterator[tuple[spinal.Receiver, Any, Any]]:
    """The simulator's own frames, each with a new receiver."""
    result = link.run(1)
    source = spinal.simulation.routes.sources.FrameSource(result.experiment, link.snr_db, 1)
    for frame in range(frames):
        batch = source.batch(frame, 1)
        code = link.code.with_key(int(batch.keys[0]))
        decoder = spinal.AdaptiveDecoder(code, max_width=link.max_width)
        options = {"crc": None, "max_undetected": link.max_undetected, "sigma": result.sigma[0]}
        yield spinal.Receiver(code, decoder, **options), batch.y[0], batch.h[0]


def listened(link: Link, frames: int, last: bool) -> tuple[float, float]:
    """As `timed`, for a receiver that is fed one symbol at a time."""
    seconds = symbols = 0.0
    for receiver, y, h in received(link, frames):
        began = time.process_time()
        for t in range(len(y)):
            receiver.feed(y[t : t + 1], h[t : t + 1])
            if receiver.decode(last=t == len(y) - 1):
                break
        seconds += time.process_time() - began
        symbols += (in_full(receiver, y, h) if last else receiver.symbols) / frames
    return seconds, symbols


def in_full(receiver: spinal.Receiver, y: Any, h: Any) -> int:
    """The symbols that a search in full needs. It starts well before the paced one stopped."""
    start = max(0, int(0.9 * receiver.symbols) - 30)
    receiver.reset()
    receiver.feed(y[:start], h[:start])
    while not receiver.decode(last=True) and (t := receiver.symbols) < len(y):
        receiver.feed(y[t], h[t])
    return receiver.symbols


def over_a_beam(link: Link, frames: int) -> tuple[float, float]:
    """The share of the rate that is gained, and its standard error over pairs of single frames."""
    ours, beam = (
        np.array([link.run(1, first_frame=at, **more).mean_symbols[0] for at in range(frames)])
        for more in ({}, {"decoder": spinal.BeamDecoder(link.code, 256)})
    )
    gains = (beam - ours) / ours.mean()
    return gains.mean(), gains.std(ddof=1) / frames**0.5


def serve() -> None:
    for line in sys.stdin:
        *drawn, frames = json.loads(line)
        print(json.dumps(timed(drawn_link(*drawn), frames)), flush=True)


def measure(drawn: tuple[int, int, bool], other: Any, least: int) -> list[float]:
    link = drawn_link(*drawn)
    frames = int(np.clip(least / 100 / timed(link, 4)[0] * 4, least, MOST_FRAMES))
    ours, theirs, fed = [], [], []
    for _ in range(ROUNDS):
        ours.append(timed(link, frames))
        fed.append(listened(link, frames, False) if link.code.n >= 256 else (np.nan, 0))
        if other and (not theirs or theirs[0][0] < CLEAR * ours[0][0]):
            print(json.dumps([*drawn, frames]), file=other.stdin)
            theirs.append(json.loads(other.stdout.readline()))
    theirs = theirs or [(np.nan, np.nan)]
    (own_time, own), (their_time, their), full = (
        min(ours),
        min(theirs),
        listened(link, frames, True),
    )
    shares = 1 - full[1] / own, 1 - full[1] / their, *over_a_beam(link, frames)
    return [their_time / own_time, min(fed)[0] / own_time, *(100 * each for each in shares), frames]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("kind", choices=["usual", "strict"])
    parser.add_argument("seed", type=int)
    parser.add_argument("other", nargs="?")
    parser.add_argument("--links", type=int, default=24)
    parser.add_argument("--frames", type=int, default=24, help="at least; more on quick links")
    given, rows = parser.parse_args(), []
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    other = given.other and subprocess.Popen([given.other, __file__, "--serve"], **options)
    print(f"{'':68}   speed Receiver   loss %  their %  beam  %     +- %   frames")

    def show(name: str, row: Any) -> None:
        print(f"{name:68}", "".join(f"{value:8.2f} " for value in row), flush=True)

    for number in range(given.links):
        drawn = given.seed, number, given.kind == "strict"
        rows.append(measure(drawn, other, given.frames))
        show(drawn_link(*drawn).name, rows[-1])
    ratios, shares = np.split(np.array(rows), [2], 1)
    show("mean, geometric for ratios", [*np.exp(np.nanmean(np.log(ratios), 0)), *shares.mean(0)])
    show("lowest", np.nanmin(rows, 0))
    show("highest", np.nanmax(rows, 0))
    if other:
        other.communicate()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve() if sys.argv[1:] == ["--serve"] else main()
