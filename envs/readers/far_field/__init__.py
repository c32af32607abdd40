"""Far-field files: Feko's .ffe, CST's .ffs and ASCII export, and HFSS's .ffd."""
