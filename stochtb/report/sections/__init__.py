"""What a report on a result says, section by section."""
