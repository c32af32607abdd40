"""Type aliases of the vocabulary."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: By variable: a float, an int for a count, or the name of a choice's option.
Design = dict[str, Any]
