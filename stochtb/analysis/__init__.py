"""Questions asked of ensembles: impact, chance, uncertainty, sensitivity and fit."""
