"""Which build of the core runs, and on how many threads."""

from .blas import on_one_blas_thread
from .builds import INSTRUCTION_SET, INSTRUCTION_SETS, core
from .cleanup import cleaned_up
from .config import show_config
from .threads import MAX_THREADS, notice_serial_build, thread_count

__all__ = [
    "INSTRUCTION_SET",
    "INSTRUCTION_SETS",
    "MAX_THREADS",
    "cleaned_up",
    "core",
    "notice_serial_build",
    "on_one_blas_thread",
    "show_config",
    "thread_count",
]
