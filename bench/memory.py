"""Peak memory as a job grows, each size in a fresh process. Linux only."""

import re
import subprocess
import sys

CODE = "spinal.SpinalCode"
JOBS = {
    "simulate, by frames": (
        f"spinal.simulate({CODE}(8, 2, 8), spinal.Rayleigh(), 6, 10, SIZE, threads=1)",
        (10**7, 10**8),
    ),
    "simulate over a channel in Python, by frames": (
        f"spinal.simulate({CODE}(8, 2, 8), spinal.Clarke(), 6, 10, SIZE, threads=1)",
        (10**6, 10**7),
    ),
    "beam, by survivors (4096 levels)": (
        f"spinal.BeamDecoder({CODE}(16384, 4, 6), SIZE // 4096).decode(numpy.ones(16384))",
        (256 * 4096, 2560 * 4096),
    ),
    "the adaptive decoder on a frame that fails, by max_width": (
        f"code = {CODE}(256, 4, 6); spinal.AdaptiveDecoder(code, max_width=SIZE).decode("
        "numpy.random.default_rng(1).integers(64, size=264), sigma=9)",
        (2**12, 2**16),
    ),
    "Fading, by measured gains of 8 bytes": (
        "spinal.Fading(numpy.random.default_rng(1).rayleigh(size=SIZE))",
        (10**7, 2 * 10**7),
    ),
    "ensemble_fer, by grid steps in a nat (n=256)": (
        f"spinal.ensemble_fer({CODE}(256, 4, 6), spinal.AWGN(), 4, 6, frames=64, step=1 / SIZE)",
        (10, 200),
    ),
}


def peak_bytes(statement: str, size: int) -> int:
    script = f"import numpy, spinal; SIZE = {size}; {statement}; print(*open('/proc/self/status'))"
    status = subprocess.check_output([sys.executable, "-c", script], text=True)
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])


def main() -> None:
    for name, (statement, (small, large)) in JOBS.items():
        low, high = peak_bytes(statement, small), peak_bytes(statement, large)
        print(
            f"{name}: {low / 1e6:.1f} MB at {small:,}, {high / 1e6:.1f} MB at {large:,}; "
            f"ratio {high / low:.2f}, {(high - low) / (large - small):.3g} bytes for each more"
        )


if __name__ == "__main__":
    main()
