"""Another name for ``antray.core.threads``, for programs that import it from here."""

from antray.core.threads import one_thread

__all__ = ["one_thread"]
