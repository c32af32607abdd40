"""The trust region on linearised curves of [B] and [K]. That of ``response`` is another method.

Points, steps and region sizes are in the unit cube, so the region is proportional to the ranges.
"""
