"""A forecast set out for people: its table, its sentences, its charts and its page."""
