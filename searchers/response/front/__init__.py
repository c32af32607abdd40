"""The search for a front of two or three objectives, once a design has met the goals."""
