"""A channel's likelihood: making tables from it, and testing whether it fits the channel."""
