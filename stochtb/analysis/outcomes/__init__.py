"""What happens in a run: summaries, comparisons and probabilities."""
