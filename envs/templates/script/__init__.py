"""A first study for an ordinary Python or openEMS script, which is read but never run."""

from envs.templates.script.starter import study_from_script

__all__ = ["study_from_script"]
