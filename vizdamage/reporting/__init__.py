"""What a run tells its user, while it is solved and at its end."""
