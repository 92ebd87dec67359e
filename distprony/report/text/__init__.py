"""Results in words, and in the terminal."""
