"""Following jobs that were sent, and storing their counts."""
