"""The home of the one module that stored MLflow models name."""
