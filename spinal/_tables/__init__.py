"""Tables of results and bounds: their columns, and their text."""
