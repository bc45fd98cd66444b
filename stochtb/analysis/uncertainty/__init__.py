"""What a result depends on: draws of the parameters, sensitivity and the step."""
