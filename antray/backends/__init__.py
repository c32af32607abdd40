"""Where designs run: on Ray Tune, or inline. Both drive the one engine."""
