"""Planning runs, handing blocks to the engine, and labelling and storing the result."""
