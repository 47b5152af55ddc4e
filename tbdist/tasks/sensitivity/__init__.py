"""`task=sensitivity`: what doubt in the inputs does to the advice."""
