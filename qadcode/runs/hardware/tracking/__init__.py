"""What a run's folder knows of its jobs, kept true to what IBM holds."""
