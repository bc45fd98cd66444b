"""Files that users supply, read into clean text and frames."""
