"""What a saved run says of its build. pytest-benchmark adds the commit and the processor."""

import contextlib
import io

import pytest

import spinal


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--scale", type=float, default=1.0, help="of every job's size")


def pytest_benchmark_update_machine_info(machine_info: dict) -> None:
    with contextlib.redirect_stdout(io.StringIO()) as text:
        spinal.show_config()
    rows = (line.partition("  ") for line in text.getvalue().splitlines())
    machine_info["spinal"] = {name: value.strip() for name, _, value in rows}
