"""A report of the build in use."""

import platform

from .._version import __version__
from .builds import INSTRUCTION_SET, INSTRUCTION_SETS, core
from .threads import thread_count


def show_config() -> None:
    """Print the version, the compiler, the instruction set, OpenMP and the default thread count.

    Example:
        >>> from spinal import show_config
        >>> show_config()  # doctest: +ELLIPSIS
        spinal ...
    """
    lanes, openmp = core.build_info()
    print(f"spinal           {__version__}")
    print(f"Python           {platform.python_version()} on {platform.machine()}")
    print(f"compiler         {core.compiler()}")
    print(f"instruction set  {INSTRUCTION_SET}, {lanes} lanes")
    print(f"available        {', '.join(INSTRUCTION_SETS)}")
    print(f"OpenMP           {'yes' if openmp else 'no'}")
    print(f"threads          {thread_count()}")
