"""What all tasks share: the settings of a run, its jobs, and its optimum under limits and contact."""
