"""The charts that stochtb.plot lists."""
