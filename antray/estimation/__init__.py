"""The mathematics of predicting responses: shared by the engine, the results and the searchers."""
