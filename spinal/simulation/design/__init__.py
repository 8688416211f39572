"""Schedule design for a real decoder."""

from .schedule_search import design_schedule

__all__ = ["design_schedule"]
