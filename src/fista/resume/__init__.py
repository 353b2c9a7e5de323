"""The file behind `checkpoint=`, here called a journal: `core.checkpoint` is something else."""
