"""What a fit says of itself: its intervals, how it follows each series, and its problems."""
