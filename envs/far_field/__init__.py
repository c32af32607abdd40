"""The far field, whoever computed it. Angles are theta from z and phi from x, in degrees."""
