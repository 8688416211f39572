"""What the simulators return, and how it is printed, saved and loaded."""
