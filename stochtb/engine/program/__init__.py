"""A model lowered to the flat arrays that the kernel reads."""
