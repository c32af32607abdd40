"""Running a simulator safely: in a process of its own, with a timeout, leaving nothing behind."""
