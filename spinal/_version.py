"""The versions that results record."""

__version__ = "0.6.0"

# Changes if the frames drawn for a seed ever do. Streams of two versions never mix.
STREAM_VERSION = 1
