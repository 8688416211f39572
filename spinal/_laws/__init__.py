"""Laws of fading: discrete forms of a law, measured gains, and the Doppler process."""
