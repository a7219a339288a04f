"""The plots and report.html. They read a Result and nothing else."""
