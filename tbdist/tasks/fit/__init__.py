"""`task=fit`: each group's risk, from the hospital's own testing log."""
