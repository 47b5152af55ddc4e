"""A folder for each task, with its analysis, its result class and its report. `running` hands a run to one."""
