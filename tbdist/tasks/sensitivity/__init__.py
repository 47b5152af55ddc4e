"""`task=sensitivity`: what uncertainty in the inputs does to the costs and the advice."""
