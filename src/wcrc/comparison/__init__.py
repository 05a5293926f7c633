"""Two linkages of the same lists: where they differ, and what that does to the estimate."""
