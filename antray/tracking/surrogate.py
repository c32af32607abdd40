"""MLflow's entry into a stored surrogate. Every stored model names this module."""

from antray.results.tracking.surrogate import SurrogateModel as _load_pyfunc  # noqa: F401
